import type * as Grpc from '@grpc/grpc-js'
import { authorityOf, type OutboundProxy, openTunnel } from '#core/proxy'

/**
 * For a channel that dials the proxy: each connection first becomes a tunnel to the node, and `credentials` then
 * secure it. The library's own proxy support reads other variables by other rules, and hides why a proxy refused.
 */
export function tunnelled(
  credentials: Grpc.ChannelCredentials,
  proxy: OutboundProxy,
  node: URL,
): Grpc.ChannelCredentials {
  const nodeTarget = { scheme: 'dns', path: authorityOf(node) }
  const createConnector: Grpc.ChannelCredentials['_createSecureConnector'] = (_proxyTarget, options, call) => {
    const connector = credentials._createSecureConnector(nodeTarget, options, call)
    const closed = new AbortController()
    return {
      connect: async (socket) => connector.connect(await openTunnel(proxy, node, { socket, signal: closed.signal })),
      waitForReady: () => connector.waitForReady(),
      getCallCredentials: () => connector.getCallCredentials(),
      destroy() {
        closed.abort()
        connector.destroy()
      },
    }
  }
  return Object.assign(Object.create(credentials), { _createSecureConnector: createConnector })
}

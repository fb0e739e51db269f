import http from 'node:http'
import https from 'node:https'
import type { Socket } from 'node:net'
import type { ConnectionOptions } from 'node:tls'
import { isForwarded, isSecure, type OutboundProxy } from './choice.ts'
import { loginHeader, openTunnel, proxyRefusal, reachProxy, startTls } from './tunnel.ts'

/** Under the five seconds after which many servers close an idle connection. */
const IDLE_MS = 4_000

type Headers = Record<string, string>

/** What a request hands on to its agent. Node keeps `signal` from the agent, so it travels under another name. */
interface Dial {
  openingSignal?: AbortSignal
}

export interface ProxyRoute {
  /** For `http.request`, `https.request` or a WebSocket. */
  options: Dial & { agent: http.Agent; path?: string; headers: Headers }
  /** The error for a reply that is plainly the proxy's own, and not the target's. */
  refusalIn(reply: http.IncomingMessage): Error | null
}

/** By proxy and origin. */
const agents = new Map<string, http.Agent>()

/** Sends an HTTP request or a WebSocket through a proxy, on a kept-alive connection. */
export function routeThrough(proxy: OutboundProxy, target: URL, headers: Headers, signal: AbortSignal): ProxyRoute {
  const key = `${proxy.url.href} ${target.origin}`
  const agent = agents.get(key) ?? createAgent(proxy, new URL(target.origin))
  agents.set(key, agent)
  const options = { agent, headers, openingSignal: signal }
  if (!isForwarded(target)) return { options, refusalIn: () => null }
  const path = `${target.origin}${target.pathname}${target.search}`
  return {
    options: { ...options, path, headers: { ...headers, ...loginHeader(proxy) } },
    refusalIn: ({ statusCode }) => (statusCode === 407 ? proxyRefusal(proxy, target, statusCode) : null),
  }
}

function createAgent(proxy: OutboundProxy, origin: URL): http.Agent {
  async function open({ openingSignal: signal, ...options }: Dial & ConnectionOptions): Promise<Socket> {
    if (isForwarded(origin)) return reachProxy(proxy, { signal })
    const tunnel = await openTunnel(proxy, origin, { signal })
    return isSecure(origin) ? startTls(tunnel, origin, options) : tunnel
  }
  const agent = new (isSecure(origin) ? https : http).Agent({ keepAlive: true, timeout: IDLE_MS })
  return Object.assign(agent, {
    createConnection(options: Dial, done: (error: Error | null, socket?: Socket) => void): void {
      open(options).then((socket) => done(null, socket), done)
    },
  })
}

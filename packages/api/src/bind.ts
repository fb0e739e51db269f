import { once } from 'node:events'
import type { AddressInfo, Server } from 'node:net'
import { ChainsinkError, describeError } from '#core'

/** Room for every stream client to reconnect at once after a restart. */
const BACKLOG = 4_096

/** Give it the address that was bound, so that a host name counts as what it resolved to. */
export function isLoopback(address: string): boolean {
  return address === '::1' || /^(::ffff:)?127\./.test(address)
}

/** Has a server listen, and gives its URL. */
export async function bind(server: Server, host: string, port: number): Promise<string> {
  try {
    await once(server.listen({ host, port, backlog: BACKLOG }), 'listening')
  } catch (cause) {
    throw new ChainsinkError('cannot_listen', `The API cannot listen on ${host}:${port}: ${describeError(cause)}.`, {
      remedy: 'Choose another api.port (or PORT) or api.host.',
      cause,
    })
  }
  return `http://${host.includes(':') ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`
}

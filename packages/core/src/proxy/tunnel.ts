import { once } from 'node:events'
import { type IncomingMessage, request } from 'node:http'
import { connect, isIP, type Socket } from 'node:net'
import { unescape as percentDecode } from 'node:querystring'
import tls from 'node:tls'
import { describeError } from '../errors.ts'
import { addressOf, authorityOf, isSecure, type OutboundProxy } from './choice.ts'

/** For a proxy that says nothing, where the caller has no earlier limit. */
const LONGEST_SILENCE_MS = 60_000

export interface Opening {
  /** Gives up the opening. It has no hold on the socket afterwards. */
  signal?: AbortSignal
  /** A TCP connection to the proxy, from a library that makes its own. */
  socket?: Socket
}

/** A connection on which the proxy itself can be spoken to. */
export async function reachProxy(proxy: OutboundProxy, { signal, socket: given }: Opening): Promise<Socket> {
  const plain = given ?? connect({ ...addressOf(proxy.url), noDelay: true })
  const socket = isSecure(proxy.url) ? startTls(plain, proxy.url) : plain
  try {
    if (socket !== given) await once(socket, socket === plain ? 'connect' : 'secureConnect', { signal })
    return socket
  } catch (error) {
    socket.destroy()
    throw new Error(`${proxy.label} could not be reached: ${describeError(error)}`)
  }
}

/** A connection to the target's port, by CONNECT. The proxy resolves the name. */
export async function openTunnel(proxy: OutboundProxy, target: URL, opening: Opening): Promise<Socket> {
  const socket = await reachProxy(proxy, opening)
  const authority = authorityOf(target)
  const asking = request({
    method: 'CONNECT',
    path: authority,
    headers: { host: authority, connection: 'keep-alive', ...loginHeader(proxy) },
    createConnection: () => socket,
  })
  socket.setTimeout(LONGEST_SILENCE_MS)
  const giveUp = (): void => void asking.destroy(new Error('it did not answer'))
  socket.once('timeout', giveUp)
  // Destroying an unanswered request raises an error, by when nobody waits for one.
  asking.on('error', () => {})
  const [reply, , early] = await once(asking.end(), 'connect', { signal: opening.signal }).catch((error) => {
    socket.destroy()
    throw new Error(`${proxy.label} opened no tunnel to ${authority}: ${describeError(error)}`)
  })
  const { statusCode = 0 } = reply as IncomingMessage
  if (statusCode < 200 || statusCode > 299) {
    socket.destroy()
    throw proxyRefusal(proxy, target, statusCode)
  }
  // The target may have spoken first.
  if (early.length > 0) socket.unshift(early)
  return socket.off('timeout', giveUp).setTimeout(0)
}

/** Checks the certificate against the URL's host, wherever the socket leads. */
export function startTls(socket: Socket, url: URL, options: tls.ConnectionOptions = {}): Socket {
  const { host } = addressOf(url)
  return tls.connect({ ...options, socket, host, servername: isIP(host) ? undefined : host })
}

export function loginHeader({ url: { username, password } }: OutboundProxy): Record<string, string> {
  if (!username && !password) return {}
  return { 'proxy-authorization': `Basic ${Buffer.from(percentDecode(`${username}:${password}`)).toString('base64')}` }
}

/** It leaves out the proxy's own words, which may repeat the login. */
export function proxyRefusal(proxy: OutboundProxy, target: URL, status: number): Error {
  const remedy =
    status === 407 ? 'check the user and password in its URL' : 'allow the host there, or add it to NO_PROXY'
  return new Error(`${proxy.label} answered HTTP ${status} when asked for ${target.host}; ${remedy}`)
}

import { once } from 'node:events'
import {
  constants,
  createSecureServer,
  createServer,
  type IncomingHttpHeaders,
  type ServerHttp2Session,
  type ServerHttp2Stream,
} from 'node:http2'
import type { AddressInfo } from 'node:net'
import { status } from '@grpc/grpc-js'
import type { EndpointBehaviour, Fault } from '../simulated-network.ts'

export class StatusError extends Error {
  readonly code: status

  constructor(code: status, message: string) {
    super(message)
    this.code = code
  }
}

/** Gives the encoded messages of the reply, or throws a `StatusError`. */
export type GrpcHandler = (path: string, request: Buffer, headers: IncomingHttpHeaders) => Uint8Array[]

export interface GrpcServerOptions {
  port?: number
  tls?: { key: string; cert: string }
}

export interface GrpcServer {
  url: string
  close(): Promise<void>
}

/** A real node's default limits on requests in flight. */
const STREAMS_PER_CONNECTION = 10
const REQUESTS_PER_NODE = 100

/** gRPC on bare HTTP/2, because a gRPC library cannot be made to break the protocol as the faults must. */
export async function serveGrpc(
  handler: GrpcHandler,
  behaviour: () => EndpointBehaviour,
  { port = 0, tls }: GrpcServerOptions = {},
): Promise<GrpcServer> {
  const settings = { maxConcurrentStreams: STREAMS_PER_CONNECTION }
  const server = tls ? createSecureServer({ settings, ...tls }) : createServer({ settings })
  const sessions = new Set<ServerHttp2Session>()
  let inFlight = 0
  server.on('session', (session: ServerHttp2Session) => {
    sessions.add(session)
    session.on('close', () => sessions.delete(session))
  })
  server.on('stream', (stream: ServerHttp2Stream, headers: IncomingHttpHeaders) => {
    const overloaded = ++inFlight > REQUESTS_PER_NODE
    const chunks: Buffer[] = []
    // A client that cancels resets the stream, which is no fault of the server's.
    stream.on('error', () => {})
    stream.on('close', () => inFlight--)
    stream.on('data', (chunk: Buffer) => chunks.push(chunk))
    stream.on('end', () => {
      const { latencyMs, fault } = behaviour()
      const reply = (): Uint8Array[] => handler(headers[':path'] ?? '', Buffer.concat(chunks).subarray(5), headers)
      const answer = (): void => send(stream, reply, overloaded ? 'throttle' : (fault?.() ?? null))
      if (latencyMs) setTimeout(answer, latencyMs)
      else answer()
    })
  })
  await once(server.listen(port, '127.0.0.1'), 'listening')
  return {
    url: `${tls ? 'https://localhost' : 'http://127.0.0.1'}:${(server.address() as AddressInfo).port}`,
    close: async () => {
      const closed = new Promise((resolve) => server.close(resolve))
      for (const session of sessions) session.destroy()
      await closed
    },
  }
}

function send(stream: ServerHttp2Stream, reply: () => Uint8Array[], fault: Fault | null): void {
  if (stream.destroyed || stream.closed || fault === 'hang') return
  if (fault === 'drop') return void stream.session?.destroy()
  const head = { ':status': 200, 'content-type': 'application/grpc' }
  let body: Buffer
  try {
    if (fault === 'throttle') throw new StatusError(status.RESOURCE_EXHAUSTED, 'Too many concurrent requests.')
    if (fault === 'error') throw new StatusError(status.UNAVAILABLE, 'Service unavailable.')
    body = frames(fault === 'malformed' ? [Buffer.from('<html>Bad gateway</html>')] : reply())
  } catch (error) {
    const code = error instanceof StatusError ? error.code : status.INTERNAL
    const message = encodeURI((error as Error).message)
    stream.respond({ ...head, 'grpc-status': code, 'grpc-message': message }, { endStream: true })
    return
  }
  stream.respond(head, { waitForTrailers: true })
  if (fault === 'truncate') {
    stream.write(body.subarray(0, body.length >> 1), () => stream.close(constants.NGHTTP2_INTERNAL_ERROR))
    return
  }
  stream.on('wantTrailers', () => stream.sendTrailers({ 'grpc-status': status.OK }))
  stream.end(body)
}

/** Each message goes out behind a compression flag and its length. */
function frames(messages: Uint8Array[]): Buffer {
  const body = Buffer.alloc(messages.reduce((size, message) => size + 5 + message.length, 0))
  let at = 0
  for (const message of messages) {
    body.writeUInt32BE(message.length, at + 1)
    body.set(message, at + 5)
    at += 5 + message.length
  }
  return body
}

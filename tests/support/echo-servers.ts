import { createServer as createHttpServer, type IncomingMessage } from 'node:http'
import { createServer } from 'node:net'
import { StatusError, serveGrpc } from '#devnet/concordium'
import { closeAtEnd } from './cleanup.ts'
import { listening } from './servers.ts'

/** Simulated servers that repeat whatever they are sent, credentials first, in each way that one can fail. */

type Reply = (said: string, id: unknown) => [status: number, body: unknown]

/** Status keeps the error of the endpoint tried last, so the last of these is one that every family quotes. */
export const ECHO_REPLIES: Reply[] = [
  (said) => [401, { message: said }],
  (said) => [200, said],
  (said, id) => [200, { jsonrpc: '2.0', id, error: { code: -32000, message: said, data: said } }],
  (said, id) => [200, { jsonrpc: '2.0', id, result: said }],
  (said) => [500, said],
]

/** Every request's text, as the servers repeated it. */
export const echoed: string[] = []

/** Each reply begins with another part, so that every one meets the place where a message is cut short. */
function echo(target: string, headers: IncomingMessage['headers']) {
  const login = Buffer.from(headers.authorization?.replace('Basic ', '') ?? '', 'base64').toString()
  const parts = [target, decodeURIComponent(target), login, headers.authorization, headers['x-api-key'], headers.cookie]
  const first = echoed.length % parts.length
  const said = [...parts.slice(first), ...parts.slice(0, first)].join(' ')
  echoed.push(said)
  return said
}

export function echoHttp(reply: Reply) {
  const server = createHttpServer(async (request, response) => {
    const sent = Buffer.concat(await request.toArray().catch(() => [])).toString()
    const said = echo(request.url ?? '', request.headers)
    const calls = JSON.parse(sent || '{}')
    const [status, single] = reply(said, calls.id)
    const body = Array.isArray(calls) && typeof single !== 'string' ? calls.map(({ id }) => reply(said, id)[1]) : single
    // As PHP writes JSON.
    response.writeHead(status).end(typeof body === 'string' ? body : JSON.stringify(body).replaceAll('/', '\\/'))
  })
  return listening(server)
}

export async function echoGrpc() {
  const server = await serveGrpc(
    (path, _request, headers) => {
      throw new StatusError(16, echo(path, headers))
    },
    () => ({}),
  )
  closeAtEnd(server.close)
  return new URL(server.url).host
}

export function echoBytes() {
  return listening(createServer((socket) => socket.once('data', (bytes) => socket.end(bytes))))
}

/** Asks for the password in clear text, and names it in its refusal. */
export function echoPostgres() {
  const message = (type: string, body: Buffer) => {
    const head = Buffer.alloc(5, type)
    head.writeUInt32BE(body.length + 4, 1)
    return Buffer.concat([head, body])
  }
  const server = createServer((socket) =>
    socket.once('data', () => {
      socket.write(message('R', Buffer.of(0, 0, 0, 3)))
      socket.once('data', (bytes) => {
        const said = `wrong password ${bytes.subarray(5, -1)}`
        echoed.push(said)
        socket.end(message('E', Buffer.from(`SFATAL\0C28P01\0M${said}\0\0`)))
      })
    }),
  )
  return listening(server)
}

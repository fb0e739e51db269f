import type { Duplex } from 'node:stream'
import { promisify } from 'node:util'
import express, { type Request, type Response } from 'express'
import { ChainsinkError, MAX_JSON_DEPTH, nestsPast } from '#core'

/** The URL and all headers together. */
export const LARGEST_HEAD_KIB = 16
const LARGEST_BODY_MIB = 1

/** The bytes of a JSON body, in which no number is rounded. None if an app that embeds us has parsed it first. */
export const sentBytes = new WeakMap<object, Buffer>()

const parseBody = promisify(
  express.json({
    limit: LARGEST_BODY_MIB * 2 ** 20,
    verify: (request, _response, bytes) => sentBytes.set(request, bytes),
  }),
)
const parseAnyBody = promisify(express.json({ limit: LARGEST_BODY_MIB * 2 ** 20, type: () => true }))

/** For the clients of nodes, not all of which say that they send JSON. */
export function readUntypedJson(request: Request, response: Response): Promise<unknown> {
  return readJsonBody(request, response, parseAnyBody)
}

export async function readJsonBody(request: Request, response: Response, parse = parseBody): Promise<unknown> {
  await parse(request, response).catch((error: { status?: number }) => {
    if (error.status !== 413) throw error
    throw new ChainsinkError('request_too_large', `The body is larger than ${LARGEST_BODY_MIB} MiB.`, {
      remedy: 'Send less. Of a compiler artifact, send only the ABI.',
    })
  })
  return refuseDeepJson(request.body ?? {})
}

/** `JSON.parse` takes any depth, but what validates or prints its result recurses. */
export function refuseDeepJson(value: unknown): unknown {
  if (!nestsPast(value, MAX_JSON_DEPTH)) return value
  throw new ChainsinkError('bad_request', `The JSON is nested more than ${MAX_JSON_DEPTH} deep.`)
}

const UNREADABLE = ['400 Bad Request', 'bad_request', 'The request is not valid HTTP.']
const PARSER_REFUSALS: Record<string, string[]> = {
  HPE_HEADER_OVERFLOW: [
    '431 Request Header Fields Too Large',
    'request_too_large',
    `The URL and headers are longer than ${LARGEST_HEAD_KIB} KiB. Split the filter over several requests, or POST it to /v1/graphql.`,
  ],
  ERR_HTTP_REQUEST_TIMEOUT: ['408 Request Timeout', 'bad_request', 'The request took too long to arrive.'],
}

/** For what never reaches a route. Node's own refusal has no body. */
export function refuseUnparsed(error: NodeJS.ErrnoException, socket: Duplex): void {
  const [status, code, message] = PARSER_REFUSALS[error.code ?? ''] ?? UNREADABLE
  const body = JSON.stringify({ error: { code, message } })
  const head = `HTTP/1.1 ${status}\r\nConnection: close\r\nContent-Type: application/json\r\nContent-Length: ${body.length}`
  // As Node does: bytes must not land in the middle of an earlier reply.
  const replying = (socket as { _httpMessage?: Response })._httpMessage?.headersSent
  if (socket.writable && !replying) socket.write(`${head}\r\n\r\n${body}`)
  socket.destroy()
}

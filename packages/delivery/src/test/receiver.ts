import { once } from 'node:events'
import { createServer, type IncomingHttpHeaders, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import { text } from 'node:stream/consumers'
import { closeAtEnd } from '../../../../tests/support/cleanup.ts'
import { until } from '../../../../tests/support/until.ts'

export const SECRET = `whsec_${Buffer.from('a signing secret for the tests').toString('base64')}`

export interface Received {
  url: string
  headers: IncomingHttpHeaders
  body: string
}

/** The messages without repeated ids. */
export function distinct(messages: any[]) {
  const seen = new Set()
  return messages.filter(({ id }) => !seen.has(id) && seen.add(id))
}

/** What a consumer holds that drops repeated ids, appends what is new and removes what is invalidated. */
export function consume(messages: any[]) {
  const rows = new Map<string, any>()
  for (const { status, data } of distinct(messages)) {
    if (status === 'invalidated') rows.delete(data.id)
    else rows.set(data.id, data)
  }
  return [...rows.values()]
}

/** A webhook on loopback. `answer` may reply in its place; it returns whether the request counts as taken. */
export async function startReceiver() {
  const server = createServer(async (request, response) => {
    const body = await text(request).catch(() => null)
    if (body === null) return
    const received = { url: request.url ?? '', headers: request.headers, body }
    receiver.requests.push(received)
    if (receiver.answer(response, received)) receiver.messages.push(...[JSON.parse(body)].flat())
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  closeAtEnd(async () => void server.close().closeAllConnections())
  const { port } = server.address() as AddressInfo
  const receiver = {
    port,
    url: `http://127.0.0.1:${port}/hook`,
    requests: [] as Received[],
    messages: [] as any[],
    answer: ((response) => Boolean(response.end())) as (response: ServerResponse, received: Received) => boolean,
    /** Answers every request with this status. */
    reply(status: number, headers = {}) {
      receiver.answer = (response) => Boolean(response.writeHead(status, headers).end()) && status < 300
    },
    waitFor: (count: number) =>
      until(() => receiver.messages.length >= count, {
        what: () => `${count} of ${receiver.messages.length} messages`,
      }),
  }
  return receiver
}

import { once } from 'node:events'
import { WebSocket } from 'ws'
import { closeAtEnd } from './cleanup.ts'
import { until } from './until.ts'

/** A client of `/v1/ws` that records all it gets. `base` is the API's URL. Rejects if the handshake is refused. */
export async function openSocket(base: string, { headers = {} as Record<string, string>, search = '' } = {}) {
  const socket = new WebSocket(`${base.replace('http', 'ws')}/v1/ws${search}`, { headers })
  const messages: any[] = []
  const closed = new Promise<number>((resolve) => socket.once('close', resolve))
  socket.on('message', (data) => messages.push(JSON.parse(String(data))))
  closeAtEnd(async () => socket.terminate())
  await once(socket, 'open')
  socket.on('error', () => {})

  const of = (id: unknown, type?: string) => messages.filter((one) => one.id === id && one.type === (type ?? one.type))
  const waitFor = <Value>(check: () => Value) =>
    until(check, { what: () => `${check} (${messages.length} messages, last: ${JSON.stringify(messages.at(-1))})` })
  /** Sends a request, and gives its answer. */
  async function ask(request: any) {
    const before = messages.length
    socket.send(typeof request === 'string' ? request : JSON.stringify(request))
    const answers = ({ type, id }: any) => /subscribed|error/.test(type) && id === (request?.id ?? null)
    return waitFor(() => messages.slice(before).find(answers))
  }
  return {
    socket,
    messages,
    closed,
    of,
    waitFor,
    ask,
    subscribe: (id: unknown, channel: string, filter?: object, after?: string) =>
      ask({ type: 'subscribe', id, channel, filter, after }),
    rows: (id: unknown, type = 'event') => of(id, type).map(({ data }) => data),
  }
}

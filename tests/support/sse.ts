import { once } from 'node:events'
import { get, type IncomingMessage } from 'node:http'
import { text } from 'node:stream/consumers'
import { closeAtEnd } from './cleanup.ts'
import { until } from './until.ts'

export interface Frame {
  event: string
  id?: string
  data: any
}

/** A client of the event stream that records all it gets, across connections. */
export class SseClient {
  readonly frames: Frame[] = []
  /** Comment lines, such as heartbeats. */
  readonly comments: string[] = []
  lastEventId: string | undefined
  /** The current connection: `pause()` it to be a slow client. */
  response: IncomingMessage | undefined
  connected = false
  readonly close = closeAtEnd(async () => this.disconnect())
  private url: string
  private readonly headers: Record<string, string>

  constructor(url: string, headers: Record<string, string>) {
    this.url = url
    this.headers = headers
  }

  /** Every event received, repeats and retracted ones included. */
  get messages(): any[] {
    return this.frames.filter(({ event }) => event === 'message').map(({ data }) => data)
  }

  /** What a client holds after applying `retract` frames. Repeats stay, so that a test sees them. */
  get events(): any[] {
    let held: any[] = []
    for (const { event, data } of this.frames) {
      if (event === 'message') held.push(data)
      if (event === 'retract')
        held = held.filter((one) => one.source !== data.source || one.block_number < data.from_block)
    }
    return held
  }

  /** Connects with `Last-Event-ID`. After a restart, give the new server's address; the path stays. */
  async resume(origin = this.url) {
    this.disconnect()
    const { pathname, search } = new URL(this.url)
    this.url = new URL(pathname + search, origin).href
    const headers = { ...this.headers, ...(this.lastEventId && { 'last-event-id': this.lastEventId }) }
    const request = get(this.url, { headers, agent: false }).on('error', () => {})
    const [response] = (await once(request, 'response')) as [IncomingMessage]
    if (response.statusCode !== 200) throw new Error(`The stream gave ${response.statusCode}: ${await text(response)}`)
    this.response = response
    this.connected = true
    let unfinished = ''
    response.setEncoding('utf8').on('data', (chunk) => {
      if (this.response !== response) return
      const blocks = (unfinished + chunk).split('\n\n')
      unfinished = blocks.pop()!
      for (const block of blocks) this.record(block)
    })
    response.on('error', () => {})
    response.on('close', () => {
      if (this.response === response) this.connected = false
    })
    return this
  }

  disconnect() {
    this.response?.destroy()
    this.response = undefined
    this.connected = false
  }

  waitFor<Value>(check: (client: SseClient) => Value) {
    const state = () => `${this.frames.length} frames, connected: ${this.connected}`
    return until(() => check(this), {
      what: () => `${check} (${state()}, last: ${JSON.stringify(this.frames.at(-1))})`,
    })
  }

  private record(block: string) {
    const fields: Record<string, string> = {}
    for (const line of block.split('\n')) {
      const [, name = '', value = ''] = /^([^:]*):? ?(.*)$/s.exec(line)!
      if (line.startsWith(':')) this.comments.push(value)
      else fields[name] = name === 'data' && 'data' in fields ? `${fields.data}\n${value}` : value
    }
    const { id, event = 'message', data } = fields
    this.lastEventId = id ?? this.lastEventId
    if (data !== undefined) this.frames.push({ event, id, data: JSON.parse(data || 'null') })
  }
}

/** Resolves once the server has answered with its headers. */
export function openStream(url: string, headers: Record<string, string> = {}) {
  return new SseClient(url, headers).resume()
}

import { type Client, createClient, type SubscribePayload } from 'graphql-ws'
import { WebSocket } from 'ws'
import { closeAtEnd } from '../../../../tests/support/cleanup.ts'

/** The real graphql-ws client. `frames` is the text that the server sent it. */
export function socketClient(url: string, headers: Record<string, string> = {}, retryAttempts = 0) {
  const frames: string[] = []
  class WithHeaders extends WebSocket {
    constructor(address: string, protocol: string) {
      super(address, protocol, { headers })
      this.on('message', (data) => frames.push(String(data)))
    }
  }
  const client = createClient({
    url: `${url.replace('http', 'ws')}/v1/graphql`,
    webSocketImpl: WithHeaders,
    retryAttempts,
    retryWait: async () => {},
  })
  closeAtEnd(async () => Promise.resolve(client.dispose()).catch(() => {}))
  return Object.assign(client, { frames })
}

/** Collects an operation's results, and then `end`: its errors, or "complete". */
export function follow(client: Client, asked: string | SubscribePayload, each = (_data: any) => {}) {
  const seen = { results: [] as any[], end: undefined as any }
  const stop = client.subscribe(typeof asked === 'string' ? { query: asked } : asked, {
    next: (result) => each(seen.results[seen.results.push(result.errors ?? result.data) - 1]),
    error: (error) => Object.assign(seen, { end: error }),
    complete: () => Object.assign(seen, { end: 'complete' }),
  })
  return Object.assign(seen, { stop })
}

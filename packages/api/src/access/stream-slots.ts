import { ChainsinkError } from '#core'

export interface StreamLimits {
  /** In this process. */
  maxStreams: number
  /** For one key or, where no key is required, one address. */
  maxStreamsPerClient: number
}

/** Counts what stays open: SSE streams, sockets and subscriptions. */
export class StreamSlots {
  private readonly limits: StreamLimits | undefined
  private readonly byClient = new Map<string, number>()
  private total = 0

  constructor(limits: StreamLimits | undefined) {
    this.limits = limits
  }

  /** Gives the function that frees the slot, to be called once. Throws when there is none. */
  take(client: string): () => void {
    const { maxStreams = Infinity, maxStreamsPerClient = Infinity } = this.limits ?? {}
    if ((this.byClient.get(client) ?? 0) >= maxStreamsPerClient) {
      throw new ChainsinkError('too_many_streams', `This client already has ${maxStreamsPerClient} streams open.`, {
        remedy: 'Close one, or raise api.max_streams_per_client. Behind a proxy, set api.trusted_proxies.',
      })
    }
    if (this.total >= maxStreams) {
      throw new ChainsinkError('server_full', `This server already has ${maxStreams} streams open.`, {
        remedy: 'Try again later, raise api.max_streams, or add an API process.',
        retryable: true,
      })
    }
    this.count(client, 1)
    return () => this.count(client, -1)
  }

  private count(client: string, change: number): void {
    const open = (this.byClient.get(client) ?? 0) + change
    if (open > 0) this.byClient.set(client, open)
    else this.byClient.delete(client)
    this.total += change
  }
}

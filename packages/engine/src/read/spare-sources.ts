import {
  type BlockRange,
  type ChainSource,
  digestOf,
  NodeError,
  networkDifference,
  overlay,
  type RawBatch,
  type SourceDefinition,
} from '#core'

/** A source that knows some of a lane's contracts. It may be closed once it is released. */
export interface HeldSource {
  definition: SourceDefinition
  source: ChainSource
  release(): void
}

/** Opens sources for parts of a lane's contracts, and keeps the last few, since the head asks for the same again. */
export class SpareSources {
  private readonly whole: ChainSource
  private readonly create: (definition: SourceDefinition) => ChainSource
  private readonly mostIdle: number
  /** The one that was asked for last comes last. */
  private readonly open = new Map<string, { source: ChainSource; users: number }>()

  constructor(whole: ChainSource, create: SpareSources['create'], mostIdle: number) {
    this.whole = whole
    this.create = create
    this.mostIdle = mostIdle
  }

  /** `identity` is a short stand-in for the definition. */
  async hold(identity: unknown, definition: SourceDefinition): Promise<HeldSource> {
    const key = digestOf(identity)
    const held = this.open.get(key) ?? { source: this.confirming(this.create(definition)), users: 0 }
    held.users++
    this.open.delete(key)
    this.open.set(key, held)
    const idle = [...this.open].filter(([, { users }]) => users === 0).reverse()
    const surplus = idle.slice(this.mostIdle)
    for (const [other] of surplus) this.open.delete(other)
    for (const [, { source }] of surplus) await source.close?.()
    return { definition, source: held.source, release: () => void held.users-- }
  }

  async close(): Promise<void> {
    for (const { source } of this.open.values()) await source.close?.()
  }

  /** It chooses among the endpoints by itself, and only the whole source's network has been checked. */
  private confirming(source: ChainSource): ChainSource {
    const { whole } = this
    let confirmed = false
    async function* fetchRange(range: BlockRange, signal: AbortSignal): AsyncGenerator<RawBatch> {
      if (!confirmed) {
        const [own, checked] = await Promise.all([source.cursor(signal), whole.cursor(signal)])
        const difference = networkDifference(checked.network, own.network)
        if (difference)
          throw new NodeError('unusable', `An endpoint of this source is on another network: ${difference}.`)
        confirmed = true
      }
      yield* source.fetchRange(range, signal)
    }
    return overlay(source, { fetchRange })
  }
}

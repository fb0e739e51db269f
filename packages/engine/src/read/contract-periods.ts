import { type BlockSpan, type ChainSource, NodeError, networkDifference, type SourceDefinition } from '#core'
import { configuredPart, type StoredSource } from '#sink/lanes'

/** Consecutive blocks for which the same contracts are indexed. */
export interface ContractPeriod extends BlockSpan {
  definition: SourceDefinition
  source: ChainSource
}

/** A lane's source. It knows every contract that the lane has or had. */
export interface LaneSource extends ChainSource {
  /** Set where run-time contracts start and end: blocks must then be read through it. */
  periods?: ContractPeriods
}

interface OpenSource {
  source: ChainSource
  users: number
  confirmed: boolean
}

/**
 * Gives each period a source that knows only its contracts. An adapter thus neither fetches nor decodes
 * a contract outside its blocks, without knowing that contracts come and go.
 */
export class ContractPeriods {
  private readonly config: StoredSource
  private readonly whole: ChainSource
  private readonly create: (definition: SourceDefinition) => ChainSource
  /** By the contracts that they leave out. */
  private readonly open = new Map<string, OpenSource>()

  constructor(config: StoredSource, whole: ChainSource, create: ContractPeriods['create']) {
    this.config = config
    this.whole = whole
    this.create = create
  }

  /** The periods of a span, in order. A source may be closed once the next is asked for. With a signal, it is fit to fetch. */
  async *within(span: BlockSpan, signal?: AbortSignal): AsyncGenerator<ContractPeriod> {
    const { runtime = [], definition: all } = this.config
    const edges = runtime.flatMap(({ from, to }) => (to === null ? [from] : [from, to + 1]))
    for (let from = span.from; from <= span.to; ) {
      const to = Math.min(span.to, ...edges.filter((edge) => edge > from).map((edge) => edge - 1))
      const absent = runtime.filter((one) => from < one.from || from > (one.to ?? from)).map(({ at }) => at)
      const definition = { ...all, contracts: all.contracts.filter((_contract, at) => !absent.includes(at)) }
      const held = absent.length > 0 ? await this.hold(absent.join(), definition) : null
      try {
        if (held && signal && !held.confirmed) await this.confirm(held, signal)
        yield { from, to, definition, source: held?.source ?? this.whole }
      } finally {
        if (held) held.users--
      }
      from = to + 1
    }
  }

  async close(): Promise<void> {
    for (const { source } of this.open.values()) await source.close?.()
  }

  private async hold(key: string, definition: SourceDefinition): Promise<OpenSource> {
    const held = this.open.get(key) ?? { source: this.create(definition), users: 0, confirmed: false }
    held.users++
    this.open.set(key, held)
    for (const [other, { source, users }] of this.open) {
      if (users === 0 && this.open.delete(other)) await source.close?.()
    }
    return held
  }

  /** It chooses among the endpoints by itself, and only the whole source's network has been checked. */
  private async confirm(held: OpenSource, signal: AbortSignal): Promise<void> {
    const [own, checked] = await Promise.all([held.source.cursor(signal), this.whole.cursor(signal)])
    const difference = networkDifference(checked.network, own.network)
    if (difference) throw new NodeError('unusable', `An endpoint of this source is on another network: ${difference}.`)
    held.confirmed = true
  }
}

/** Opens a stored source with `create`, which is called again for each period. Closing it closes those too. */
export function openWithPeriods(
  config: StoredSource,
  create: (definition: SourceDefinition) => ChainSource,
): LaneSource {
  const source = create(config.definition)
  if (!config.runtime) return source
  const periods = new ContractPeriods(config, source, create)
  return {
    ...delegateTo(source),
    periods,
    // Run-time contracts have a start block of their own, and must not move the source's.
    async creationBlock(signal: AbortSignal) {
      const configured = create(configuredPart(config).definition)
      try {
        return (await configured.creationBlock?.(signal)) ?? null
      } finally {
        await configured.close?.()
      }
    },
    async close() {
      await Promise.all([periods.close(), source.close?.()])
    },
  }
}

/** A plain object that passes each call on, and lacks what the source lacks. */
function delegateTo(source: ChainSource): ChainSource {
  return {
    selectors: source.selectors,
    usesFacts: source.usesFacts,
    reader: source.reader,
    cursor: source.cursor.bind(source),
    fetchRange: source.fetchRange.bind(source),
    decode: source.decode.bind(source),
    decodeEach: source.decodeEach?.bind(source),
    blockAt: source.blockAt?.bind(source),
    creationBlock: source.creationBlock?.bind(source),
    discoverContract: source.discoverContract?.bind(source),
    tokenInfo: source.tokenInfo?.bind(source),
    balanceOf: source.balanceOf?.bind(source),
    describeEvents: source.describeEvents?.bind(source),
    initialRows: source.initialRows?.bind(source),
    trace: source.trace?.bind(source),
    close: source.close?.bind(source),
  } satisfies Record<keyof ChainSource, unknown>
}

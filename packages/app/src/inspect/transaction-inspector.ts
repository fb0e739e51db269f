import {
  type ChainSource,
  ChainsinkError,
  createSource,
  type SourceContext,
  type SourceSettings,
  type SourceTrace,
  type TraceRequest,
} from '#core'

/** A trace is heavy work for a node, and comes out of the same quota as indexing. */
const MOST_AT_ONCE = 8

/** Finds a transaction among the sources whose adapter can trace. Each is opened when it is first needed. */
export class TransactionInspector {
  private readonly settings: readonly SourceSettings[]
  private readonly contextFor: (source: string) => SourceContext
  private readonly added: () => Promise<SourceSettings[]>
  private readonly opened = new Map<SourceSettings, ChainSource>()
  private running = 0

  /** `added` gives the sources that were added at run time. */
  constructor(
    settings: readonly SourceSettings[],
    contextFor: (source: string) => SourceContext,
    added = async (): Promise<SourceSettings[]> => [],
  ) {
    this.added = added
    this.settings = settings
    this.contextFor = contextFor
  }

  async trace(hash: string, request: TraceRequest, signal: AbortSignal): Promise<SourceTrace> {
    // Traces of the config's sources go on while the database is away.
    const added = await this.added().catch(() => [])
    const candidates = this.candidates([...this.settings, ...added], hash, request.source)
    if (this.running >= MOST_AT_ONCE) {
      throw new ChainsinkError('rate_limited', `${MOST_AT_ONCE} traces are under way.`, {
        remedy: 'Try again shortly.',
      })
    }
    this.running++
    let failure: unknown
    try {
      for (const [settings, spelled] of candidates) {
        try {
          const trace = await this.open(settings).trace?.(spelled, request, signal)
          if (trace) return { source: settings.name, ...trace }
        } catch (error) {
          signal.throwIfAborted()
          // One node being down must not hide a transaction that another chain has.
          failure ??= error
        }
      }
    } finally {
      this.running--
    }
    const remedy = 'Check the hash and the network. Some nodes forget where old transactions are.'
    throw failure ?? new ChainsinkError('not_found', `No node knows transaction ${candidates[0]?.[1]}.`, { remedy })
  }

  async close(): Promise<void> {
    await Promise.allSettled([...this.opened.values()].map((source) => source.close?.()))
  }

  private candidates(
    all: SourceSettings[],
    hash: string,
    name: string | undefined,
  ): [SourceSettings, spelled: string][] {
    const able = all.filter((settings) => this.open(settings).trace)
    if (able.length === 0) throw new ChainsinkError('not_found', 'No source is on a chain that has call traces.')
    const chosen = able.filter((settings) => name === undefined || settings.name === name)
    if (chosen.length === 0) {
      const names = able.map((settings) => settings.name).join(', ')
      throw new ChainsinkError('bad_parameter', `The source must be one that can trace: ${names}.`)
    }
    const candidates = chosen.flatMap((settings): [SourceSettings, string][] => {
      const spelled = settings.adapter.spellHash(hash)
      return spelled ? [[settings, spelled]] : []
    })
    if (candidates.length === 0)
      throw new ChainsinkError('bad_parameter', `"${hash.slice(0, 100)}" is not a transaction hash.`)
    return candidates
  }

  private open(settings: SourceSettings): ChainSource {
    const source = this.opened.get(settings) ?? createSource(settings, this.contextFor(settings.name))
    this.opened.set(settings, source)
    return source
  }
}

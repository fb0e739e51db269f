import { ChainsinkError } from '#core'
import type { Queryable } from '#postgres'
import { readLaneState, readSourceProgress, type SourceProgress } from '#sink/lanes'
import { activeVersion } from '#sink/versions'
import { type AdapterSpelling, type Spelling, spellingFor } from '../filter/spelling.ts'
import type { SourceView } from './source-view.ts'

export type AdapterLookup = (chain: string) => Promise<AdapterSpelling>

/** Reads sources, and keeps what is costly to read again. */
export class SourceCache {
  /** The active version's sources, as last read. */
  latest: SourceView[] = []
  private readonly adapterFor: AdapterLookup
  private readonly spellings = new Map<string, { revision: string; spelling: Spelling }>()

  constructor(adapterFor: AdapterLookup) {
    this.adapterFor = adapterFor
  }

  /** As `Snapshot.sources`. */
  async read(snapshot: Queryable, versionId?: number): Promise<SourceView[]> {
    const stored = await readSourceProgress(snapshot, versionId)
    // It throws if the cause is that no version is active.
    if (stored.length === 0) await activeVersion(snapshot)
    const sources: SourceView[] = []
    for (const source of stored) sources.push({ ...source, spelling: await this.spellingOf(snapshot, source) })
    sources.sort((a, b) => (a.name < b.name ? -1 : 1))
    if (versionId === undefined) this.latest = sources
    return sources
  }

  /** Cached, since a stored config holds whole ABIs. */
  private async spellingOf(snapshot: Queryable, { versionId, name, revision }: SourceProgress): Promise<Spelling> {
    const key = `${versionId} ${name}`
    const cached = this.spellings.get(key)
    if (cached?.revision === revision) return cached.spelling
    const laneState = await readLaneState(snapshot, { versionId, source: name })
    if (!laneState) throw new Error(`Source "${name}" vanished within a snapshot`)
    const { definition } = laneState.config
    const adapter = await this.adapterFor(definition.chain).catch((error) => missing(name, error))
    const spelling = spellingFor(adapter, definition)
    this.spellings.set(key, { revision, spelling })
    return spelling
  }
}

/** Stands in for an adapter that does not load, so that only requests which need its spelling fail. */
function missing(source: string, cause: unknown): AdapterSpelling {
  const refuse = (): never => {
    throw new ChainsinkError('adapter_unavailable', `The adapter of source "${source}" could not be loaded.`, {
      remedy: 'Install it and restart, or select other sources.',
      cause,
    })
  }
  return { spellAddress: refuse, spellHash: refuse, eventPatterns: () => refuse }
}

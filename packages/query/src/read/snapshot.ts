import { badParameter } from '#core/parameters'
import type { Queryable } from '#postgres/database'
import { type SourceProgress, sourceNames } from '#sink/lanes/source-progress'
import type { Spelling } from '../filter/spelling.ts'

/** One source of one version, as a snapshot sees it. */
export interface SourceView extends Omit<SourceProgress, 'revision'> {
  spelling: Spelling
}

export interface Snapshot extends Queryable {
  /** Sorted by name. Those of the active version, unless another that still exists is named. */
  sources(versionId?: number): Promise<SourceView[]>
}

/** The named sources, or all. A name that no version has is refused, since it would match nothing for ever. */
export async function selectSources(snapshot: Snapshot, names: string[] | undefined): Promise<SourceView[]> {
  const sources = await snapshot.sources()
  if (!names) return sources
  const selected = sources.filter((source) => names.includes(source.name))
  if (selected.length === new Set(names).size) return selected
  const known = await sourceNames(snapshot)
  if (names.every((name) => known.includes(name))) return selected
  throw badParameter('source', `must be one of: ${known.join(', ')}`)
}

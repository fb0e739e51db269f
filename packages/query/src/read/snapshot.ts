import { badParameter } from '#core'
import type { Queryable } from '#postgres'
import { SOURCE_NAMES } from '#sink/lanes'
import { lookUp, type Plan, runInSteps } from './plan.ts'
import type { SourceView } from './source-view.ts'

export interface Snapshot extends Queryable {
  /** Sorted by name. Those of the active version, unless another that still exists is named. */
  sources(versionId?: number): Promise<SourceView[]>
}

/** The named sources, or all. A name that no version has is refused, since it would match nothing for ever. */
export function* planSelection(sources: SourceView[], names: string[] | undefined): Plan<SourceView[]> {
  if (!names) return sources
  const selected = sources.filter((source) => names.includes(source.name))
  if (selected.length === new Set(names).size) return selected
  const known = (yield* lookUp<{ name: string }>(SOURCE_NAMES)).map((row) => row.name)
  if (names.every((name) => known.includes(name))) return selected
  throw badParameter('source', `must be one of: ${known.join(', ')}`)
}

export async function selectSources(snapshot: Snapshot, names: string[] | undefined): Promise<SourceView[]> {
  return runInSteps(snapshot, planSelection(await snapshot.sources(), names))
}

import { badParameter } from '#core'
import type { Queryable } from '#postgres'
import { SOURCE_NAMES } from '#sink/lanes'
import { selectsChain } from '../filter/filter.ts'
import { lookUp, type Plan, runInSteps } from './plan.ts'
import type { SourceView } from './source-view.ts'

export interface Snapshot extends Queryable {
  /** Sorted by name. Those of the active version, unless another that still exists is named. */
  sources(versionId?: number): Promise<SourceView[]>
}

/**
 * The sources of these names and chain ids, or all. A name that no version has is refused, since it would match
 * nothing for ever. A chain id is not, since a source learns its own only when a node first answers.
 */
export function* planSelection(sources: SourceView[], names?: string[], chainIds?: string[]): Plan<SourceView[]> {
  const named = names ? sources.filter((source) => names.includes(source.name)) : sources
  if (names && named.length < new Set(names).size) {
    const known = (yield* lookUp<{ name: string }>(SOURCE_NAMES)).map((row) => row.name)
    if (!names.every((name) => known.includes(name)))
      throw badParameter('source', `must be one of: ${known.join(', ')}`)
  }
  return named.filter(({ chainId }) => selectsChain({ chainIds }, chainId))
}

export async function selectSources(snapshot: Snapshot, names?: string[], chainIds?: string[]): Promise<SourceView[]> {
  return runInSteps(snapshot, planSelection(await snapshot.sources(), names, chainIds))
}

/** Adds its source's chain id to each row. */
export async function withChainIds<Row extends { source: string }>(
  snapshot: Snapshot,
  rows: Row[],
): Promise<(Row & { chain_id: string | null })[]> {
  const chainIds = new Map((await snapshot.sources()).map(({ name, chainId }) => [name, chainId]))
  return rows.map((row) => ({ ...row, chain_id: chainIds.get(row.source) ?? null }))
}

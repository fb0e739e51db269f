import { printable } from '#app/logging'
import type { SourceStatus, Status } from '#sink/lanes'
import { duration } from './duration.ts'
import { type Cell, tableLines } from './table.ts'

const HEADING = ['source', 'state', 'block', 'head', 'done', 'lag', 'blocks/s', 'events/s', 'time left', 'events']
/** Left out in this order where the table would not fit. */
const DISPENSABLE = ['head', 'blocks/s', 'lag', 'events/s', 'events', 'block']
const HEALTHY = ['backfilling', 'live', 'done']

/** Progress as a table for each version, with the last errors beneath. */
export function statusLines(status: Status, { pastErrors = true, width = Number.POSITIVE_INFINITY } = {}): string[] {
  if (status.app_version === null) return ['No version has been started yet.']
  const versions = [{ ...status, status: 'active' }, ...status.backfilling]
  return versions.flatMap((version, at) => [
    ...(at > 0 ? [''] : []),
    `version ${printable(version.app_version ?? '')} (${version.status})`,
    ...fittedTable(version.sources.map(row), width),
    ...('blocked' in version && version.blocked ? [printable(version.blocked)] : []),
    ...version.sources.flatMap((source) => notes(source, pastErrors)).map(printable),
  ])
}

/** Drops whole columns, since a number that is cut short reads as another. */
function fittedTable(rows: Cell[][], width: number): string[] {
  for (let dropped = 0; ; dropped++) {
    const isKept = (_cell: Cell, at: number): boolean => !DISPENSABLE.slice(0, dropped).includes(HEADING[at] as string)
    const lines = tableLines(
      HEADING.filter(isKept),
      rows.map((cells) => cells.filter(isKept)),
    )
    if (dropped === DISPENSABLE.length || lines.every((line) => line.length <= width)) return lines
  }
}

function row(source: SourceStatus): Cell[] {
  const { first_block: first, block, target } = source
  const share =
    first === null || block === null || target === null
      ? null
      : Math.min(1, (block - first + 1) / Math.max(1, target - first + 1))
  return [
    source.name,
    source.state,
    count(block),
    count(source.head),
    share === null ? null : `${Math.floor(share * 100)}%`,
    count(source.lag),
    count(source.blocks_per_second),
    count(source.events_per_second),
    source.seconds_left ? duration(source.seconds_left) : null,
    count(source.events),
  ]
}

function notes(
  {
    name,
    state,
    adding,
    unindexed_partitions: unindexed,
    dead_letters: deadLetters,
    error,
    error_at: errorAt,
  }: SourceStatus,
  pastErrors: boolean,
): string[] {
  const lines: string[] = []
  if (adding)
    lines.push(`${name}: backfilling added contracts, blocks ${count(adding.from)} to ${count(adding.to)} to go`)
  if (unindexed > 0)
    lines.push(`${name}: searches are slow until indexes are built; partitions to go: ${count(unindexed)}`)
  if (deadLetters > 0) lines.push(`${name}: ${count(deadLetters)} open dead letters`)
  if (error && (pastErrors || !HEALTHY.includes(state)))
    lines.push(`${name}: last error, at ${errorAt?.slice(0, 19)}Z: ${error}`)
  return lines
}

function count(value: number | null): string | null {
  return value?.toLocaleString('en-US', { maximumFractionDigits: value < 10 ? 1 : 0 }) ?? null
}

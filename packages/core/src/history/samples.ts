import { isDeepStrictEqual } from 'node:util'
import type { BlockSpan } from '../chain-source.ts'
import type { DecodedBlock } from '../records.ts'

const randomBelow = (limit: number): number => Math.floor(Math.random() * limit)

/** Which ends of a span are also those of all that the service is asked for. */
export interface Ends {
  first: boolean
  last: boolean
}

/**
 * Where to look within a span: at any place, and at one of the blocks that the service named, since what it misses
 * is likeliest just after what it found. Also at its `ends`: even a quiet contract mostly has rows where it begins,
 * and a service that is behind its own claim lacks the last ones.
 */
export function chooseSamples(span: BlockSpan, named: readonly number[], length: number, ends: Ends): BlockSpan[] {
  const lastStart = Math.max(span.from, span.to - length + 1)
  const starts = [span.from + randomBelow(lastStart - span.from + 1)]
  if (named.length > 0) starts.push(Math.min(named[randomBelow(named.length)] as number, lastStart))
  const runs = [...new Set(starts)].map((from) => ({ from, to: Math.min(from + length - 1, span.to) }))
  if (lastStart === span.from) return runs
  const half = Math.floor(length / 2)
  if (ends.first) runs.push({ from: span.from, to: span.from + half - 1 })
  if (ends.last) runs.push({ from: span.to - half + 1, to: span.to })
  return runs
}

/** What is stored of a block. Not what was skipped, which may depend on the route. */
function contentOf({ events, transfers = [], rowChanges = [], facts = [], kept }: DecodedBlock): unknown[][] {
  return [events, transfers, rowChanges, facts, kept ? [kept] : []]
}

export function hasContent(block: DecodedBlock): boolean {
  return contentOf(block).some((rows) => rows.length > 0)
}

function isSame(a: DecodedBlock, b: DecodedBlock): boolean {
  const hashesAgree = a.hash === null || b.hash === null || a.hash === b.hash
  return hashesAgree && a.time === b.time && isDeepStrictEqual(contentOf(a), contentOf(b))
}

/** A sentence on the first block in which the service differs from the node; null when there is none. */
export function firstDifference(given: readonly DecodedBlock[], own: readonly DecodedBlock[]): string | null {
  const unmatched = new Map(given.filter(hasContent).map((block) => [block.number, block]))
  for (const block of own.filter(hasContent)) {
    const other = unmatched.get(block.number)
    if (!other) return leftOut(block.number)
    if (!isSame(block, other)) return `Its rows of block ${block.number} are not the node's.`
    unmatched.delete(block.number)
  }
  const [invented] = unmatched.keys()
  return invented === undefined ? null : `It has rows in block ${invented}, where the node has none.`
}

export const leftOut = (block: number): string => `It left out block ${block}, in which the node has rows.`

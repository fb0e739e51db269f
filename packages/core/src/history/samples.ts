import { isDeepStrictEqual } from 'node:util'
import type { BlockSpan } from '../chain-source.ts'
import type { DecodedBlock } from '../records.ts'

const randomBelow = (limit: number): number => Math.floor(Math.random() * limit)

/**
 * Where to look within a span: at one of the blocks that the service named, since what it misses is
 * likeliest just after what it found, and at any place at all.
 */
export function chooseSamples(span: BlockSpan, named: readonly number[], length: number): BlockSpan[] {
  const lastStart = Math.max(span.from, span.to - length + 1)
  const runFrom = (block: number): BlockSpan => {
    const from = Math.min(Math.max(block, span.from), lastStart)
    return { from, to: Math.min(from + length - 1, span.to) }
  }
  const anywhere = runFrom(span.from + randomBelow(lastStart - span.from + 1))
  const found = named[randomBelow(named.length)]
  return found === undefined || lastStart === span.from ? [anywhere] : [runFrom(found), anywhere]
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

import { type BlockSpan, firstBlockWhere } from '#core'

/** A lake is most often a little behind the node, so the search goes down in growing steps. */
const STEP_GROWTH = 4

type Has = (sequence: number) => Promise<boolean>

/** A ledger that the lake has, and the lowest one above that it is known to lack. */
async function findAny({ from, to }: BlockSpan, has: Has): Promise<{ found: number; lacking: number } | null> {
  let lacking = to + 1
  for (let step = 1; lacking > from; step *= STEP_GROWTH) {
    const sequence = Math.max(from, lacking - step)
    if (await has(sequence)) return { found: sequence, lacking }
    lacking = sequence
  }
  return null
}

/** The newest ledger of a span that a lake has. Nothing in a lake tells that, and not all can be listed. */
export async function newestIn(span: BlockSpan, has: Has): Promise<number | null> {
  const known = await findAny(span, has)
  return known && (await firstBlockWhere(known.found + 1, known.lacking, async (at) => !(await has(at)))) - 1
}

/** The oldest ledger of a span that a lake has, given that it has the span's last. */
export async function oldestIn({ from, to }: BlockSpan, has: Has): Promise<number> {
  return (await has(from)) ? from : firstBlockWhere(from + 1, to, has)
}

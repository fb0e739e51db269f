import type { Transaction } from '#postgres'
import type { Position } from '../lanes/lane-state.ts'
import type { EventBlock, Projecting } from './projection.ts'
import type { Writer } from './writer.ts'

type Parts<Part, Summary> = AsyncIterableIterator<Part, Summary>

/** The same parts, once projections have asked the node what they need for them. For that, all are read first. */
export async function askingAhead<Part extends { blocks: EventBlock[]; final: number }, Summary extends { to: number }>(
  writer: Writer,
  after: Position,
  parts: Parts<Part, Summary>,
): Promise<Parts<Part, Summary>> {
  const asking = writer.projections.filter(({ asksAhead }) => asksAhead)
  if (asking.length === 0) return parts
  const all: Part[] = []
  let step = await parts.next()
  for (; !step.done; step = await parts.next()) all.push(step.value)
  const summary = step.value
  const span = { from: after.block + 1, to: summary.to }
  const final = Math.max(after.final, ...all.map((part) => part.final))
  const blocks = all.flatMap((part) => part.blocks)
  for (const projection of asking) await projection.askAhead?.(writer, writer.lane, span, final, blocks)
  async function* again(): AsyncGenerator<Part, Summary> {
    yield* all
    return summary
  }
  return again()
}

/** All of a writer's projections as one. Its `add` ends only when `storing` has. */
export async function beginProjecting(
  tx: Transaction,
  writer: Writer,
  from: number,
  final: number,
): Promise<Projecting> {
  const all: Projecting[] = []
  for (const projection of writer.projections) all.push(await projection.begin(tx, writer.lane, from, final))
  return {
    async add(blocks, storing) {
      for (const projecting of all) await projecting.add(blocks, storing)
      await storing
    },
    async finish(to) {
      for (const projecting of all) await projecting.finish(to)
    },
  }
}

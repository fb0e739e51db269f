import { outwaitLocks, type Transaction } from '#postgres'
import { byKind, type DeadLetter, openLetters, selectLetters } from '#sink'
import type { LetterRequest } from '#sink/admin'
import { listLaneStates } from '#sink/lanes'
import { activeVersion } from '#sink/versions'
import { lockForWriting, withAnswers } from '#sink/write'
import type { EngineContext } from '../types.ts'
import { type LaneTools, withLane } from './lane-tools.ts'

export interface Retried {
  retried: number
  /** How many of them are still open. */
  remaining: number
}

/**
 * Decodes the blocks of decoders' letters again, fetches anew those in which something was skipped,
 * rebuilds handlers' tables, and leaves other kinds to themselves.
 */
export async function retryDeadLetters(
  context: EngineContext,
  request: LetterRequest,
  signal: AbortSignal,
): Promise<Retried> {
  const { db, deadLetterKinds } = context
  const version = await activeVersion(db)
  const letters = await selectLetters(db, deadLetterKinds, request)
  for (const [kind, ids] of byKind(deadLetterKinds, letters)) await kind.retry?.(db, ids)

  for (const laneState of await listLaneStates(db, version.id)) {
    // Decoding a carried-over block again could drop the rows of contracts that this version no longer has.
    const isOwn = (block: number): boolean => block >= (laneState.position?.startBlock ?? 0)
    const incomplete = new Set(blocksOf(letters, laneState.source, 'skipped').filter(isOwn))
    const unread = new Set([...blocksOf(letters, laneState.source, 'decoder').filter(isOwn), ...incomplete])
    const unhandled = blocksOf(letters, laneState.source, 'handler')
    if (unread.size + unhandled.length === 0) continue
    await withLane(context, { version, laneState, writes: true }, signal, async (tools) => {
      for (const block of unread) await tools.correct({ from: block, to: block }, incomplete.has(block))
      await handleAgain(tools, unhandled)
    })
  }
  const remaining = await openLetters(db, deadLetterKinds, { ids: letters.map(({ id }) => id) })
  return { retried: letters.length, remaining: remaining.length }
}

/** In chain order, as the letters are. */
function blocksOf(letters: DeadLetter[], source: string, stage: string): number[] {
  const own = letters.filter((letter) => letter.source === source && letter.stage === stage)
  return [...new Set(own.flatMap((letter) => letter.block_number ?? []))]
}

async function handleAgain({ writer }: LaneTools, blocks: number[]): Promise<void> {
  const [from, to] = [blocks[0], blocks.at(-1)]
  if (from === undefined || to === undefined) return
  const rebuild = async (tx: Transaction): Promise<void> => {
    const { position } = await lockForWriting(tx, writer)
    for (const projection of writer.projections) {
      await projection.rebuild(tx, writer.lane, { from, to }, position?.final ?? -1)
    }
  }
  await withAnswers(writer, () => outwaitLocks(() => writer.db.transaction(rebuild)))
}

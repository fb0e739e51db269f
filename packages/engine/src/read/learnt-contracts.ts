import { isDeepStrictEqual } from 'node:util'
import type { Logger } from '#core'
import { type Database, notify } from '#postgres'
import { discardArchive } from '#sink/archive'
import { type FirstFact, firstFacts, type LaneState, lockLane, reviseLane } from '#sink/lanes'
import { isRegistration } from './registrations.ts'

/**
 * Runs work that corrects a lane's blocks. If that brings a factory's child or a registered address to light, or takes
 * one away, every later block was read with the wrong contracts. Those are then backfilled, as for an added contract.
 */
export async function mindingLearntContracts<Result>(
  db: Database,
  laneState: LaneState,
  log: Logger,
  work: () => Promise<Result>,
): Promise<Result> {
  const last = laneState.position?.block ?? -1
  const before = await firstFacts(db, laneState, last)
  try {
    return await work()
  } finally {
    const changed = changedFacts(before, await firstFacts(db, laneState, last))
    if (changed.length > 0) await backfillFrom(db, laneState, changed, log)
  }
}

/** An adapter may learn the same thing in another block, or with another value, when it begins elsewhere. */
function changedFacts(before: FirstFact[], after: FirstFact[]): FirstFact[] {
  const notIn = (facts: FirstFact[], others: FirstFact[]): FirstFact[] => {
    const byKey = new Map(others.map((fact) => [fact.key, fact]))
    return facts.filter((fact) =>
      isRegistration(fact.key) ? !isDeepStrictEqual(byKey.get(fact.key), fact) : !byKey.has(fact.key),
    )
  }
  return [...notIn(before, after), ...notIn(after, before)]
}

async function backfillFrom(db: Database, laneState: LaneState, changed: FirstFact[], log: Logger): Promise<void> {
  const from = changed.reduce((least, { block }) => Math.min(least, block), Infinity)
  await db.transaction(async (tx) => {
    await lockLane(tx, laneState, laneState.revision)
    // A batch names the registered addresses that it holds, but claims to hold all of a factory's children.
    if (!changed.every(({ key }) => isRegistration(key))) await discardArchive(tx, laneState.source, from)
    await reviseLane(tx, laneState, laneState.config, from)
    await notify(tx, 'control')
  })
  log.warn({ from_block: from }, 'the corrected blocks name other contracts; the indexer will read later blocks again')
}

import { ChainsinkError } from '#core'
import { sqlState, type Transaction } from '#postgres'

/** Timeouts, deadlocks and outages: they say nothing about the statement. */
const PASSING = /^(55P03|57|40|08|53)/

export function isPassing(error: unknown): boolean {
  return PASSING.test(sqlState(error) ?? '')
}

/** Runs `work` within a savepoint. If it is refused, it is undone and the refusal returned. */
export async function attempt(tx: Transaction, work: () => Promise<unknown>): Promise<Error | null> {
  await tx.rows('savepoint attempt')
  try {
    await work()
    await tx.rows('release attempt')
    return null
  } catch (error) {
    const refused = error instanceof ChainsinkError || (sqlState(error) !== undefined && !isPassing(error))
    if (!refused) throw error
    await tx.rows('rollback to attempt; release attempt')
    return error as Error
  }
}

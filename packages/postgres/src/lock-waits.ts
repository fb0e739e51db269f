import { sleep } from '#core'
import { explainLockWait, LOCK_NOT_AVAILABLE, sqlState } from './database.ts'

const DEADLOCK = '40P01'
const QUERY_CANCELED = '57014'
const RETRY_MS = 250
const PATIENCE_MS = 20_000

/** Whether a statement gave up on a lock, so that its transaction may succeed if it is run again. */
export function isLockConflict(error: unknown): boolean {
  return sqlState(error) === LOCK_NOT_AVAILABLE || sqlState(error) === DEADLOCK
}

/** Whether `lock_timeout` or `statement_timeout` ended a wait. */
export function isLockTimeout(error: unknown): boolean {
  return sqlState(error) === LOCK_NOT_AVAILABLE || sqlState(error) === QUERY_CANCELED
}

/** Runs `work` again after each such failure. Between tries it holds nothing, so whatever queued behind it gets through. */
export async function outwaitLocks<Result>(work: () => Promise<Result>, patienceMs = PATIENCE_MS): Promise<Result> {
  for (const deadline = Date.now() + patienceMs; ; await sleep(RETRY_MS)) {
    try {
      return await work()
    } catch (error) {
      if (!isLockConflict(error) || Date.now() >= deadline) throw explainLockWait(error)
    }
  }
}

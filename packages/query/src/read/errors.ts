import { ChainsinkError } from '#core'
import { LOCK_NOT_AVAILABLE, OUTAGE_REMEDY, sqlState } from '#postgres'

const QUERY_CANCELED = '57014'
/** Lost connections, exhausted resources, shutdowns, and conflicts with a replica's recovery. */
const OUTAGE = /^(08|53|57P|40)/

export function explainReadError(error: unknown, timeoutMs: number): unknown {
  const state = sqlState(error)
  if (state === undefined || OUTAGE.test(state)) return databaseUnavailable(error)
  if (state === LOCK_NOT_AVAILABLE) {
    return new ChainsinkError('database_unavailable', 'Another database session holds a lock that the query needs.', {
      remedy: 'Try again. If it lasts, look in pg_stat_activity for a long transaction.',
      retryable: true,
      cause: error,
    })
  }
  if (state !== QUERY_CANCELED) return error
  return new ChainsinkError('query_timeout', `The query took longer than ${timeoutMs / 1000} s.`, {
    remedy: 'Narrow it by source, contract or block range.',
  })
}

export function databaseUnavailable(cause: unknown): ChainsinkError {
  return new ChainsinkError('database_unavailable', 'The database cannot be reached.', {
    remedy: OUTAGE_REMEDY,
    retryable: true,
    cause,
  })
}

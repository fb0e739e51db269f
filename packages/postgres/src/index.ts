// `#postgres`: connections, transactions and the migrator.

export { type Failed, runInAnyOrder } from './any-order.ts'
export { readBatch } from './batch.ts'
export { cancellableTransaction } from './cancel.ts'
export { checkSameDatabase } from './connection/same-database.ts'
export { checkServer } from './connection/supported.ts'
export { withoutTlsParameters } from './connection/tls.ts'
export {
  applicationName,
  Database,
  escapeIdentifier,
  escapeLiteral,
  explainLockWait,
  LOCK_NOT_AVAILABLE,
  LOCK_WAIT_MS,
  lockNamed,
  notify,
  type Queryable,
  sqlState,
  type Transaction,
  UNDEFINED_TABLE,
} from './database.ts'
export { isLockConflict, isLockTimeout, outwaitLocks } from './lock-waits.ts'
export {
  APPLIED_MIGRATIONS,
  applyMigrations,
  claimSchema,
  hasPendingMigrations,
  Migrations,
  migrateShared,
  SHARED_MIGRATIONS,
} from './migrator.ts'
export { describeWriteError, OUTAGE_REMEDY } from './outage.ts'
export { type Bind, type Statement, statement } from './statement.ts'

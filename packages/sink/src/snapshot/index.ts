// `#sink/snapshot`: taking and restoring snapshots.

export { openSnapshot, SNAPSHOT_MARK } from './file.ts'
export { restoreSnapshot } from './restore.ts'
export { takeSnapshot } from './take.ts'

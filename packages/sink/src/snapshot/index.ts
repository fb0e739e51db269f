export { type Manifest, openSnapshot, SNAPSHOT_MARK, type SnapshotFile } from './file.ts'
export { restoreSnapshot } from './restore.ts'
export { takeSnapshot } from './take.ts'

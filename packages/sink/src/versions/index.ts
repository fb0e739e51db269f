// `#sink/versions`: creating, comparing, switching and dropping versions.

export { requestActivation, withdrawActivation } from './activation-request.ts'
export { composeViews, versionView } from './compose.ts'
export { unchangedParts } from './copy-own-tables.ts'
export { type StableNames, type SwitchOutcome, sourcesBehind, switchVersion } from './cutover.ts'
export { type DiffGroup, diffVersions, type VersionDiff } from './diff.ts'
export type { DiffCounts, TableDiff } from './diff-tables.ts'
export { dropVersion } from './drop.ts'
export { hasLoosePaths } from './loose-paths.ts'
export { renameVersion } from './rename.ts'
export { readSealedHandlers, saveSealedHandlers } from './sealed-handlers.ts'
export { measureLane } from './sizes.ts'
export { dropEmptyTables, leaveStore, releaseUnusedStores, removeLane } from './stores.ts'
export { summariseVersions } from './summary.ts'
export { refuseNewLetters } from './switch-hold.ts'
export { stepTrail } from './trail.ts'
export {
  ACTIVE_VERSION_ID,
  activeVersion,
  createVersion,
  findVersion,
  isActive,
  listVersions,
  mayUseVersions,
  readHandlersPath,
  reopenVersion,
  saveBlocked,
  saveHandlersPath,
  type Version,
  versioned,
} from './versions.ts'
export { PUBLIC_RELATIONS, PUBLISHED_VIEWS, recordPublished, replaceVersionViews, VERSION_VIEWS } from './view-names.ts'

// `#sink/lanes`: where each source of each version stands.

export { addLane } from '../versions/stores.ts'
export {
  type AddedSource,
  deleteAddedSources,
  listAddedSources,
  releaseSourceName,
  saveAddedSource,
} from './added-sources.ts'
export { addContract, lockLanes, removeContract, setContractEnd } from './change-contracts.ts'
export {
  clashBetween,
  configuredPart,
  foldContractName,
  listContracts,
  type RuntimeContract,
  withRuntimeContracts,
} from './contracts.ts'
export { type FirstFact, firstFacts } from './first-facts.ts'
export { forgetSources, forgetWithin } from './forget-source.ts'
export {
  LANE_REVISIONS,
  type Lane,
  type LaneKey,
  type LaneState,
  listIndexedSources,
  listLaneStates,
  listLaneStatesUnmigrated,
  lockLane,
  type Position,
  readFacts,
  readLaneAt,
  readLaneState,
  readRewriteStamp,
  recentBlocks,
  resetLane,
  reviseLane,
  StaleWriterError,
  type StoredSource,
  saveBackfillProgress,
} from './lane-state.ts'
export { pauseSource } from './pause.ts'
export { type IndexedRange, selectRanges } from './ranges.ts'
export { isLevel, joinStore, leaseName, listSharers, noteDecoder, noteRewrite, takeOverIdleStore } from './sharing.ts'
export { progressStatement, readSourceProgress, SOURCE_NAMES, type SourceProgress } from './source-progress.ts'
export { type Checkpoint, learnNetwork, listSources, saveCheckpoint, setChain, setSeparateTokenIds } from './sources.ts'
export {
  ACTIVE_IS_CAUGHT_UP,
  caughtUpSources,
  type ProgressReport,
  readStatus,
  readVersionProgress,
  reportProgress,
  type SourceState,
  type SourceStatus,
  type Status,
} from './status.ts'
export { unusedAddresses } from './unused-addresses.ts'

// `#sink/cluster`: leases and queues.

export {
  archiveInRange,
  type ClaimedRange,
  type FetchRange,
  fetchTask,
  freeAbandonedJobs,
  holdsRange,
  noteQueueWorker,
  queueRanges,
  queueSchema,
  type RangeState,
  readRangeStates,
  withdrawRange,
  withdrawRanges,
} from './fetch-ranges.ts'
export {
  addJob,
  cancelJob,
  claimJob,
  finishJob,
  heldJobs,
  JOB_STATES,
  type Job,
  type JobKind,
  type JobRequests,
  newestJobs,
  readJob,
} from './jobs.ts'
export {
  assertLease,
  type Capabilities,
  LEASES,
  leaseHolders,
  liveProcesses,
  Membership,
  type ProcessInfo,
  readCapabilities,
} from './leases.ts'

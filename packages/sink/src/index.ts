// `#sink`: what spans the whole schema.

export {
  byKind,
  type DeadLetter,
  type DeadLetterKind,
  eventLetters,
  listDeadLetters,
  openLetters,
  resolveDeadLetters,
  selectLetters,
} from './dead-letters.ts'
export { isInitialised, migrate } from './migrate.ts'
export {
  expiredVersions,
  pruneAdminLog,
  pruneAnswers,
  pruneArchive,
  pruneFeed,
  pruneJobs,
  type Retention,
} from './retention.ts'

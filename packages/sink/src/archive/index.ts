// `#sink/archive`: the raw batches that were fetched.

export { ensureFilter } from './filters.ts'
export { planReplay, readArchive } from './read.ts'
export { type ArchiveEntry, archiveEntry, discardArchive, settleArchiveAt } from './write.ts'

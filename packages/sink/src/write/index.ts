// `#sink/write`: commits, rewinds and rescans.

export { beginLane, loadInitialRows } from './begin-lane.ts'
export { type CommitPart, type CommitSummary, commitBlocks, commitParts } from './commit.ts'
export { type Chunk, type RangeDifference, replaceRange } from './replace-range.ts'
export { rewind, skipTo } from './rewind.ts'
export { hasRowsBetween, newestStoredHash } from './stored-hashes.ts'
export { countWrongBalances, repairTotals } from './totals.ts'
export { lockForWriting, type Projection, type Writer, whileLeased } from './writer.ts'

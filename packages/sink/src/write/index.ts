// `#sink/write`: commits, rewinds and rescans.

export { beginLane, loadInitialRows } from './begin-lane.ts'
export { type CommitPart, type CommitSummary, commitBlocks, commitParts } from './commit.ts'
export {
  AnswersMissing,
  type EventBlock,
  type NodeAccess,
  type Outside,
  type Projecting,
  type Projection,
  type TableParts,
  withAnswers,
} from './projection.ts'
export { type Chunk, type RangeDifference, replaceRange } from './replace-range.ts'
export { rewind, skipTo } from './rewind.ts'
export { hasRowsBetween, newestStoredHash } from './stored-hashes.ts'
export { countWrongBalances, repairTotals } from './totals.ts'
export { lockForWriting, type Writer, whileLeased } from './writer.ts'

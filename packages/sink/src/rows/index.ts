// `#sink/rows`: the tables that blocks fill, and their indexes.

export { ACCOUNT_ARGUMENTS, accountKey, foldCase, GROUP_BLOCKS, hasAccountKey, keyOf, LISTED } from './account-key.ts'
export { sameEvent, UNINDEXED_ARGUMENTS } from './block-tables.ts'
export { type ExtraIndex, indexableColumns, wantIndexes } from './extra-indexes.ts'
export { Partitions, partitionSpan } from './partitions.ts'
export { RowSet } from './row-set.ts'

/*
 * A rollup keeps the sums of a relation's rows for each bucket of time and each group of keys.
 *
 * Only final blocks are summed, and never in a commit: `settle.ts` does it beside the indexing. A reader gets the
 * stored sums merged with the rows of all other blocks, so the answer is exact however far settling has come.
 * Whatever changes a settled block takes its buckets out again in the same transaction, through `unsettle.ts`.
 */

export const AGGREGATES = ['count', 'distinct', 'sum', 'min', 'max', 'first', 'last'] as const
export type Aggregate = (typeof AGGREGATES)[number]

/** SQL on one row. */
export interface Expression {
  sql: string
  type: string
  /** Empty, or a COLLATE clause. */
  collation: string
}

export interface Measure extends Expression {
  aggregate: Aggregate
}

/** All that decides a rollup's sums, and nothing else: its digest names them. It is stored as JSON. */
export interface RollupPlan {
  /** The stable name that it reads. */
  from: string
  /**
   * `store`: a view that every store has. `events`: a version's view of its events. `log`: a version's table whose
   * rows stay as they are. `changing`: one whose rows change, so that nothing settles.
   */
  reads: 'store' | 'events' | 'log' | 'changing'
  /** Its values depend on tokens' decimals, which a node may tell only later. */
  usesDecimals: boolean
  /** The start of a row's bucket. */
  bucket: string
  where: string
  keys: Expression[]
  measures: Measure[]
  /** The columns that put rows in order, for `first` and `last`. */
  order: string[]
}

export function sumsTable(digest: string): string {
  return `_rollup_${digest}`
}

export function countsDistinct({ measures }: RollupPlan): boolean {
  return measures.some(({ aggregate }) => aggregate === 'distinct')
}

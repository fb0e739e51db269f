// `#sink/rollups`: sums that are kept for settled blocks. `plan.ts` explains them.

export { isNumber } from './measures.ts'
export type { Aggregate, Expression, Measure, RollupPlan } from './plan.ts'
export { listOpenParts, type OpenPart, settleStep } from './settle.ts'
export { removeUnusedSums, rollupQuery, useRollups } from './tables.ts'

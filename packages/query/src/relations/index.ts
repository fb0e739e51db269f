// `#query/relations`: reading any view or table.

export { addressHint, foundNothing } from './address-hint.ts'
export { describeView, findView, listViews, type ViewColumn, type ViewInfo, viewSchema } from './catalog.ts'
export { type Ordering, parseOrder } from './order.ts'
export { aggregateView, exportView, jsonValue, queryView, readAllRows, rowJson, type ViewQuery } from './query.ts'
export { MEASURES, totalsSchema, totalView } from './totals.ts'
export { OPERATORS, type Operator, parseFilters, type Where } from './where.ts'

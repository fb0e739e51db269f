// `#query/relations`: reading any view or table.

export { addressHint, foundNothing } from './address-hint.ts'
export { type Aggregation, aggregate, countView, type Measure, PERIODS, type Selection } from './aggregate.ts'
export { describeView, findView, listViews, type ViewColumn, type ViewInfo, viewSchema } from './catalog.ts'
export { readLinked } from './linked-rows.ts'
export { type Link, linkColumns, listLinks } from './links.ts'
export { type Ordering, parseOrder } from './order.ts'
export { exportView, jsonValue, queryView, readAllRows, rowJson, type TextRow, texts, type ViewQuery } from './query.ts'
export { MEASURES, totalsSchema, totalView } from './totals.ts'
export { OPERATORS, type Operator, parseFilters, type Where } from './where.ts'

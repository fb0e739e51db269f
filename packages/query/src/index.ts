// `#query`: reading pages of events, transfers and the like.

export { parseComparable } from './filter/comparable.ts'
export { conditionsOf, isAmong, spell } from './filter/conditions.ts'
export {
  chainIdSchema,
  type Filter,
  type Match,
  rangeFields,
  selectsChain,
  selectsSource,
  sourceFields,
  toFilter,
} from './filter/filter.ts'
export { valuesAt } from './filter/json-match.ts'
export { anyOf, anyText, isInt64, someText, splitPath } from './filter/parameters.ts'
export { patternCondition } from './filter/patterns.ts'
export { type Spelling, spellingFor } from './filter/spelling.ts'
export { fetchPage, type PageRequest, readPage } from './page/page.ts'
export { decodeCursor, encodeCursor } from './page/page-cursor.ts'
export { type Order, readSlice, type Slice, scanSource, scanWithin } from './page/scan.ts'
export { databaseUnavailable } from './read/errors.ts'
export { Reader } from './read/reader.ts'
export { type Snapshot, selectSources } from './read/snapshot.ts'
export type { SourceView } from './read/source-view.ts'
export {
  type Balance,
  balanceSchema,
  findToken,
  readBalance,
  readBalances,
  readTokens,
  tokenSchema,
} from './resources/balances.ts'
export { BlockRow, type BlockView, type Key, keyColumns, selectList, spliceJson } from './resources/block-view.ts'
export { blockFilter, blockFilterSchema, blocksView } from './resources/blocks.ts'
export { contractSchema, readContracts } from './resources/contracts.ts'
export { eventFilter, eventFilterSchema, eventSchema, eventsView } from './resources/events.ts'
export {
  FORMATS,
  type FormatName,
  formatFilter,
  formatFilterSchema,
  formattedView,
  messagesOf,
} from './resources/formatted.ts'
export { ROW_TYPES, type RowType } from './resources/row-types.ts'
export { type Finding, finding, findingSchema, search } from './resources/search.ts'
export { readTableRows, tableRowSchema } from './resources/table-rows.ts'
export { balanceDaySchema, readBalanceHistory, readTokenHistory, tokenDaySchema } from './resources/token-history.ts'
export { tokenTotalsSchema, withTotals } from './resources/token-totals.ts'
export { transactionFilter, transactionFilterSchema, transactionsView } from './resources/transactions.ts'
export { transferFilter, transferFilterSchema, transfersView } from './resources/transfers.ts'

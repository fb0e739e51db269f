import type { z } from 'zod'
import type { Filter } from '../filter/filter.ts'
import type { BlockView } from './block-view.ts'
import { blockFilter, blockFilterSchema, blocksView } from './blocks.ts'
import { eventFilter, eventFilterSchema, eventsView } from './events.ts'
import { transactionFilter, transactionFilterSchema, transactionsView } from './transactions.ts'
import { transferFilter, transferFilterSchema, transfersView } from './transfers.ts'

export interface RowType {
  view: BlockView
  schema: z.ZodObject
  /** Takes what `schema` has parsed. */
  toFilter(given: never): Filter
}

/** The rows that streams and subscriptions can follow, by what one is called. */
export const ROW_TYPES = {
  event: { view: eventsView, schema: eventFilterSchema, toFilter: eventFilter },
  transfer: { view: transfersView, schema: transferFilterSchema, toFilter: transferFilter },
  transaction: { view: transactionsView, schema: transactionFilterSchema, toFilter: transactionFilter },
  block: { view: blocksView, schema: blockFilterSchema, toFilter: blockFilter },
} satisfies Record<string, RowType>

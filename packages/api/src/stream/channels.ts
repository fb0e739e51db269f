import type { z } from 'zod'
import {
  type BlockView,
  blockFilter,
  blockFilterSchema,
  blocksView,
  eventFilter,
  eventFilterSchema,
  eventsView,
  type Filter,
  transactionFilter,
  transactionFilterSchema,
  transactionsView,
  transferFilter,
  transferFilterSchema,
  transfersView,
} from '#sink/queries/index'
import { validate } from '../validate.ts'

/** A kind of row that can be followed. */
export interface Channel {
  view: BlockView
  /** What one row is called. */
  item: string
  schema: z.ZodObject
  /** Refuses what `schema` does not allow. */
  filterOf(given: unknown): Filter
}

function channel<Schema extends z.ZodObject>(
  view: BlockView,
  item: string,
  schema: Schema,
  build: (given: z.output<Schema>) => Filter,
): Channel {
  return { view, item, schema, filterOf: (given) => build(validate(schema, given)) }
}

export const CHANNELS = {
  events: channel(eventsView, 'event', eventFilterSchema, eventFilter),
  blocks: channel(blocksView, 'block', blockFilterSchema, blockFilter),
  transactions: channel(transactionsView, 'transaction', transactionFilterSchema, transactionFilter),
  transfers: channel(transfersView, 'transfer', transferFilterSchema, transferFilter),
}

export type ChannelName = keyof typeof CHANNELS

export const CHANNEL_NAMES = Object.keys(CHANNELS) as ChannelName[]

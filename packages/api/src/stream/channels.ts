import type { z } from 'zod'
import { type BlockView, type Filter, ROW_TYPES, type RowType } from '#query'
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

function channel(item: keyof typeof ROW_TYPES): Channel {
  const { view, schema, toFilter }: RowType = ROW_TYPES[item]
  return { view, item, schema, filterOf: (given) => toFilter(validate(schema, given) as never) }
}

export const CHANNELS = {
  events: channel('event'),
  blocks: channel('block'),
  transactions: channel('transaction'),
  transfers: channel('transfer'),
}

export type ChannelName = keyof typeof CHANNELS

export const CHANNEL_NAMES = Object.keys(CHANNELS) as ChannelName[]

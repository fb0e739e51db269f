import { z } from 'zod'
import { fields } from '#core'
import { chainIdSchema, type Filter, rangeFields, toFilter } from '../filter/filter.ts'
import { anyOf, bigIndex, someText, splitPath, valuesByPath } from '../filter/parameters.ts'
import { type BlockView, isoTime, spliceJson } from './block-view.ts'

const KINDS = ['event', 'call', 'state'] as const
const TOPICS = ['topic0', 'topic1', 'topic2', 'topic3'] as const

const topics = anyOf(
  someText.trim().regex(/^(0x)?([0-9a-f]{40}|[0-9a-f]{64})$/i, 'must be 32 bytes in hex, or an address'),
).optional()

export const eventsView: BlockView = {
  name: 'events',
  order: ['event_index'],
  columns: ['block_hash', 'tx_hash', 'contract', 'kind', 'name', 'success', 'args::text', 'meta::text'],
  size: (source) => source.events,
  toJson: ({ id, source, block, time, final, columns }) =>
    spliceJson(
      {
        id,
        source: source.name,
        chain_id: source.chainId,
        block_number: block,
        event_index: columns.event_index,
        block_hash: columns.block_hash,
        block_time: isoTime(time),
        tx_hash: columns.tx_hash,
        contract: columns.contract,
        kind: columns.kind,
        name: columns.name,
        success: columns.success,
        final,
      },
      { args: columns.args, meta: columns.meta },
    ),
}

/** What `eventsView.toJson` gives. */
export const eventSchema = z.strictObject({
  id: z.string().describe('The same in every app_version, and different on each fork.'),
  source: z.string(),
  chain_id: chainIdSchema,
  block_number: z.int(),
  event_index: z.string().describe('Position in the block, as a decimal string.'),
  block_hash: z.string().nullable(),
  block_time: z.iso.datetime(),
  tx_hash: z.string().nullable(),
  contract: z.string(),
  kind: z.enum(KINDS),
  name: z.string().nullable(),
  success: z.boolean().describe('False only for a failed call.'),
  final: z.boolean().describe('True once a reorg cannot remove it.'),
  args: z.unknown().describe('The decoded arguments. Integers that can pass 2^53 are decimal strings.'),
  meta: z.unknown().describe('What only this chain has, and the raw form of anything undecoded.'),
})

/** The filter language of events, wherever it is written. */
export const eventFilterSchema = z.strictObject({
  ...rangeFields,
  contract: anyOf(someText).optional().describe('An address in any spelling, or the name of a configured contract.'),
  name: anyOf(someText).optional().describe('The event, action or method name.'),
  kind: anyOf(fields.word(KINDS)).optional().describe('A log, a call or a table row change.'),
  tx_hash: anyOf(someText).optional().describe('A transaction hash in any spelling.'),
  block_hash: anyOf(someText).optional().describe('A block hash in any spelling. Give a block range too.'),
  log_index: anyOf(bigIndex).optional().describe('The event_index, which for an EVM log is its logIndex.'),
  topic0: topics.describe(
    "An EVM log's first topic, which is the hash of its event's signature. " +
      'No index serves the topics, so give a block range too.',
  ),
  topic1: topics.describe("An EVM log's second topic. An address stands for its topic."),
  topic2: topics.describe('The same for the third.'),
  topic3: topics.describe('The same for the fourth.'),
  event_type: anyOf(someText).optional().describe('The value of meta.type, such as contract or system on Soroban.'),
  arg: valuesByPath('arg')
    .optional()
    .describe(
      'Decoded arguments, each sent as arg.NAME=value: { "arg.to": "0x…" }. Dots reach nested values. ' +
        'Once the indexes are built, a search by one value of arg.from or arg.to costs the same however long ' +
        "that account's history is, unless that argument or args itself is a list in some event. Other " +
        'searches read and sort up to 5,000 matches.',
    ),
})

export type EventFilterFields = z.output<typeof eventFilterSchema>

export function eventFilter(given: EventFilterFields): Filter {
  return toFilter(given, [
    { column: 'contract', values: given.contract, spelling: 'contract', patterns: 'also' },
    { column: 'name', values: given.name },
    { column: 'kind', values: given.kind },
    { column: 'tx_hash', values: given.tx_hash, spelling: 'hash' },
    { column: 'block_hash', values: given.block_hash, spelling: 'hash' },
    { column: 'event_index', values: given.log_index },
    ...TOPICS.map((column) => ({ column, values: given[column], patterns: 'instead' as const })),
    { column: 'meta', path: ['type'], values: given.event_type },
    ...Object.entries(given.arg ?? {}).map(([path, values]) => ({
      column: 'args',
      path: splitPath(path).slice(1),
      values,
    })),
  ])
}

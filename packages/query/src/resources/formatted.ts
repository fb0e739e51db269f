import { z } from 'zod'
import type { AccountMessage, MessageFormat, TransactionRows } from '#core'
import { type Bind, type Queryable, statement } from '#postgres'
import { orphansSql } from '#sink/feed'
import { versioned } from '#sink/versions'
import { isAmong } from '../filter/conditions.ts'
import { type Filter, rangeFields, toFilter } from '../filter/filter.ts'
import { anyOf, someText } from '../filter/parameters.ts'
import type { SourceView } from '../read/source-view.ts'
import { BlockRow, type BlockView } from './block-view.ts'
import { eventsView } from './events.ts'

/* Events, each with what an adapter's `MessageFormat` says of it and of its transfers. Reading events alone keeps one order. */

export const FORMATS = ['safe'] as const
export type FormatName = (typeof FORMATS)[number]

export const formatFilterSchema = z.strictObject({
  ...rangeFields,
  address: anyOf(someText).optional().describe('The account that a message is about, in any spelling.'),
  type: anyOf(someText).optional().describe("The message's type."),
})

export function formatFilter(given: z.output<typeof formatFilterSchema>): Filter {
  return { ...toFilter(given, []), offchain: { addresses: given.address, types: given.type } }
}

/** A row keeps its messages in a column, so that one which is taken back later is taken back as it was told. */
export function messagesOf(row: BlockRow): AccountMessage[] {
  return JSON.parse(String(row.columns.messages ?? '[]'))
}

/** Each row has the messages that are `wanted`, which may be none. */
export function formattedView(name: FormatName, wanted: Filter['offchain'] = {}): BlockView {
  const { addresses, types } = wanted
  const view: BlockView = {
    ...eventsView,
    async complete(db, source, rows, retraction) {
      const format = source.spelling.formats?.[name]
      if (!format || rows.length === 0) return rows
      const transactions = await readTransactions(db, source, rows, retraction)
      const firstBlocks = await readAccounts(db, source, format, [...transactions.values()])
      const told = new Map<string, Map<string, AccountMessage[]>>()
      for (const [key, transaction] of transactions) {
        const isAccount = (address: string): boolean => (firstBlocks.get(address) ?? Infinity) <= transaction.block
        told.set(key, format.translate(transaction, isAccount))
      }
      return rows.map((row) => {
        const messages = (told.get(keyOf(row.block, row.columns.tx_hash))?.get(String(row.columns.event_index)) ?? [])
          .filter(({ type }) => types?.includes(type) ?? true)
          .filter(({ address }) => !addresses || isAmong(address, addresses, source.spelling))
          .map((message) => ({ ...message, chainId: source.chainId, blockNumber: row.block }))
        return messages.length > 0
          ? new BlockRow(view, source, { ...row.columns, messages: JSON.stringify(messages) })
          : row
      })
    },
  }
  return view
}

type InBlock = TransactionRows & { block: number }
type Placed<Row> = Row & { block: number; hash: string | null }

const keyOf = (block: number, hash: unknown): string => `${block} ${hash}`

/** The whole transactions of the rows. Given a retraction, as they were before it. */
async function readTransactions(
  db: Queryable,
  source: SourceView,
  rows: BlockRow[],
  retraction: number | undefined,
): Promise<Map<string, InBlock>> {
  const transactions = new Map<string, InBlock>()
  for (const { block, time, columns } of rows) {
    const hash = columns.tx_hash as string | null
    transactions.set(keyOf(block, hash), { block, hash, time, events: [], transfers: [] })
  }
  const blocks = [...new Set(rows.map(({ block }) => block))]
  const hashes = [...transactions.values()].map(({ hash }) => hash ?? '')
  const read = <Row>(view: string, columns: string, order: string): Promise<Placed<Row>[]> => {
    const select = (relation: string, bind: Bind): string =>
      `select block_number, block_number::float8 as block, tx_hash as hash, ${order}, ${columns} from ${relation} one
       where source = ${bind(source.name)} and block_number = any(${bind(blocks)}::bigint[])
         and coalesce(tx_hash, '') = any(${bind(hashes)})`
    return db.rows<Placed<Row>>(
      ...statement((bind) => {
        const stored = select(versioned(source.storeId, view), bind)
        if (retraction === undefined) return `${stored} order by block_number, ${order}`
        const removed = (name: string): string => orphansSql(source.storeId, name, retraction, bind)
        return `${stored} and (block_number, event_index) not in (select block_number, event_index from ${removed('events')} gone)
          union all ${select(removed(view), bind)} order by block_number, ${order}`
      }),
    )
  }
  const events = await read<InBlock['events'][number]>(
    'events',
    'event_index::text as index, contract, kind, name, success, args, meta',
    'event_index',
  )
  for (const event of events) transactions.get(keyOf(event.block, event.hash))?.events.push(event)
  const transfers = await read<InBlock['transfers'][number]>(
    'transfers',
    `event_index::text as "eventIndex", token, token_id::text as "tokenId", from_address as "from", to_address as "to",
     amount::text`,
    'event_index, transfer_index',
  )
  for (const transfer of transfers) transactions.get(keyOf(transfer.block, transfer.hash))?.transfers.push(transfer)
  return transactions
}

/** For each party to a transfer that has had one of the format's `accountEvents`, the first block with one. */
async function readAccounts(
  db: Queryable,
  source: SourceView,
  { accountEvents }: MessageFormat,
  transactions: InBlock[],
): Promise<Map<string, number>> {
  if (accountEvents.length === 0) return new Map()
  const parties = new Set(transactions.flatMap(({ transfers }) => transfers.flatMap(({ from, to }) => [from, to])))
  const found = await db.rows<{ party: string; block: number }>(
    `select party, block_number::float8 as block from unnest($2::text[]) party, lateral (
       select block_number from ${versioned(source.storeId, 'events')}
       where source = $1 and contract = party and coalesce(name = any($3), false) order by block_number limit 1) first`,
    [source.name, [...parties].filter((party) => party !== null), accountEvents],
  )
  return new Map(found.map(({ party, block }) => [party, block]))
}

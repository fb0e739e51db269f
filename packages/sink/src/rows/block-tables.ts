import { type DecodedBlock, storableText } from '#core'
import { ACCOUNT_INDEXES } from './account-key.ts'
import type { CopyWriter } from './copy-writer.ts'
import { storableEvent, storableJson } from './storable.ts'

/** A table of `sql/version` whose rows belong to one block each, and so share one commit, rewind and rescan. */
export interface BlockTable {
  name: string
  /** The public view of it, where readers of the feed need the rows that a reorg removed. */
  view?: string
  /** In the order that `write` fills them, after `source` and `block_number`. */
  columns: string[]
  /** What identifies a row within its block. */
  key: string[]
  /** Present for partitioned tables: each leaf's secondary indexes. They are named by position, so null keeps the place of a former one. */
  leafIndexes?: (string | null)[]
  /** Its rows hang on events, whose primary key already refuses a repeat, so it is indexed by `eventGroup`. */
  keyedByEvents?: true
  /** Selects the rows that `write` makes, where the table holds others too. */
  ownRows?: string
  /** Writes a block's rows. `row` begins one. */
  write(block: DecodedBlock, row: () => CopyWriter): void
}

const MAX_ERROR_LENGTH = 2000

/** The text of a hash or address, exactly as the views spell it: only then do they use its index. */
export function spelled(column: string): string {
  return `coalesce('0x' || encode(${column}_hex, 'hex'), ${column}_text)`
}

/** Neighbouring events share an index entry, which makes the index of transfers a third the size of one on the event. */
export function eventGroup(eventIndex: string): string {
  return `(${eventIndex} >> 5)`
}

/** Joins rows of one event, by an index on either side. */
export function sameEvent(one: string, other: string): string {
  const [a, b] = [`${one}.event_index`, `${other}.event_index`]
  return `${one}.block_number = ${other}.block_number and ${a} = ${b} and ${eventGroup(a)} = ${eventGroup(b)}`
}

function whereSet(expression: string): string {
  return `(${expression}) where ${expression} is not null`
}

function pair(column: string): string[] {
  return [`${column}_hex`, `${column}_text`]
}

const BY_TRANSACTION = `using hash ((${spelled('tx_hash')})) with (fillfactor = 100)`

/** The arguments that the SQL function `searchable` leaves out, and the index on `args` with it. */
export const UNINDEXED_ARGUMENTS = ['value', 'amount']

export const EVENTS: BlockTable = {
  name: 'event_rows',
  view: 'events',
  columns: [
    'event_index',
    'block_time',
    'success',
    'kind',
    'name',
    ...pair('block_hash'),
    ...pair('tx_hash'),
    ...pair('contract'),
    'args',
    'meta',
  ],
  key: ['event_index'],
  leafIndexes: [
    'using gin (searchable(args) jsonb_path_ops)',
    BY_TRANSACTION,
    `(${spelled('contract')}, block_number)`,
    '(name, block_number)',
    whereSet(`_actor(kind, name, args, coalesce(meta, '{}'))`),
    null,
    ...ACCOUNT_INDEXES,
    '(block_time)',
  ],
  write(block, row) {
    for (const event of block.events) {
      const { name, args, meta } = storableEvent(event)
      row()
        .bigint(event.index)
        .timestamp(block.time)
        .boolean(event.success)
        .text(event.kind)
        .text(name)
        .spelled(block.hash)
        .spelled(event.txHash)
        .spelled(event.contract)
        .jsonb(args)
        .jsonb(meta)
    }
  },
}

export const TRANSFERS: BlockTable = {
  name: 'transfer_rows',
  view: 'transfers',
  columns: [
    'event_index',
    'transfer_index',
    'block_time',
    ...pair('tx_hash'),
    ...pair('token'),
    'token_id',
    ...pair('from_address'),
    ...pair('to_address'),
    'amount',
  ],
  key: ['event_index', 'transfer_index'],
  keyedByEvents: true,
  leafIndexes: [
    `(${spelled('from_address')})`,
    `(${spelled('to_address')})`,
    `(${spelled('token')}, block_number)`,
    null,
    '(block_time)',
    BY_TRANSACTION,
  ],
  write(block, row) {
    let previous: bigint | undefined
    let index = 0
    for (const transfer of block.transfers ?? []) {
      index = transfer.eventIndex === previous ? index + 1 : 0
      previous = transfer.eventIndex
      row()
        .bigint(transfer.eventIndex)
        .integer(index)
        .timestamp(block.time)
        .spelled(transfer.txHash)
        .spelled(transfer.token)
        .key(transfer.tokenId)
        .spelled(transfer.from)
        .spelled(transfer.to)
        .numeric(transfer.amount)
    }
  },
}

export const ROW_CHANGES: BlockTable = {
  name: 'row_changes',
  columns: ['event_index', 'present', 'contract', 'scope', 'table_name', 'primary_key', 'payer', 'data'],
  key: ['event_index'],
  leafIndexes: ['(contract, table_name, scope, primary_key, block_number, event_index)'],
  write(block, row) {
    for (const change of block.rowChanges ?? []) {
      row()
        .bigint(change.eventIndex)
        .boolean(change.present)
        .key(change.contract)
        .key(change.scope)
        .key(change.table)
        .key(change.primaryKey)
        .key(change.payer)
        .jsonb(storableJson(change.data))
    }
  },
}

const BLOCKS: BlockTable = {
  name: 'block_rows',
  view: 'blocks',
  columns: ['block_time', 'block_hash', 'parent_hash', 'meta'],
  key: [],
  leafIndexes: ['(block_hash)', 'using brin (block_time)'],
  write(block, row) {
    if (block.kept)
      row().timestamp(block.time).key(block.hash).key(block.parentHash).jsonb(storableJson(block.kept.meta))
  },
}

const TRANSACTIONS: BlockTable = {
  name: 'transaction_rows',
  view: 'transactions',
  columns: [
    'tx_index',
    'block_time',
    'success',
    'block_hash',
    'tx_hash',
    'from_address',
    'to_address',
    'created_contract',
    'nonce',
    'value',
    'gas_used',
    'fee',
    'meta',
  ],
  key: ['tx_index'],
  leafIndexes: [
    '(tx_hash)',
    '(from_address, block_number)',
    '(to_address, block_number)',
    whereSet('created_contract'),
    whereSet(`(_sponsor(coalesce(meta, '{}')) collate "C")`),
    'using brin (block_time)',
  ],
  write(block, row) {
    for (const tx of block.kept?.transactions ?? []) {
      row()
        .integer(tx.index)
        .timestamp(block.time)
        .boolean(tx.success)
        .key(block.hash)
        .key(tx.hash)
        .key(tx.from)
        .key(tx.to)
        .key(tx.createdContract)
        .numeric(tx.nonce)
        .numeric(tx.value)
        .numeric(tx.gasUsed)
        .numeric(tx.fee)
        .jsonb(storableJson(tx.meta))
    }
  },
}

const FACTS: BlockTable = {
  name: 'facts',
  columns: ['key', 'value'],
  key: ['key'],
  write(block, row) {
    if (!block.facts) return
    const lastInBlock = new Map(block.facts.map((fact) => [fact.key, fact.value]))
    for (const [key, value] of lastInBlock) row().key(key).text(JSON.stringify(value))
  },
}

const DEAD_LETTERS: BlockTable = {
  name: 'dead_letter_rows',
  columns: ['event_index', 'stage', 'error'],
  key: ['event_index', 'stage'],
  ownRows: `stage <> 'handler'`,
  write(block, row) {
    const letter = (index: bigint, stage: string, error: string): void =>
      void row()
        .bigint(index)
        .text(stage)
        .text(storableText(error.slice(0, MAX_ERROR_LENGTH)))
    for (const { index, error } of block.events) if (error !== undefined) letter(index, 'decoder', error)
    if (!block.skipped) return
    const reasons = new Map<bigint, Set<string>>()
    for (const { index, reason } of block.skipped) reasons.set(index, (reasons.get(index) ?? new Set()).add(reason))
    for (const [index, all] of reasons) letter(index, 'skipped', [...all].sort().join(' '))
  },
}

export const BLOCK_TABLES = [EVENTS, TRANSFERS, ROW_CHANGES, BLOCKS, TRANSACTIONS, FACTS, DEAD_LETTERS]

export function columnList(table: BlockTable): string {
  return ['source', 'block_number', ...table.columns].join(', ')
}

export function keyList(table: BlockTable): string {
  return ['block_number', ...table.key].join(', ')
}

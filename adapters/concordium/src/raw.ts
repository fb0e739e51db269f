/**
 * The archived form of a batch. It is a stored format: add to it, and keep reading what was written.
 * Bytes are hex, and integers that can pass 2^53 are decimal strings.
 */
export interface RawBlocks {
  format: 1
  emitters: RawEmitter[]
  /** The selector under which `kept` was filled; absent when transactions were not fetched. */
  transactions?: string
  blocks: RawBlock[]
}

/** A contract, with the code that it ran when it wrote a log. */
export interface RawEmitter {
  address: string
  /** Null, like `module`, for an instance of a version that is not known. */
  name: string | null
  module: string | null
  /** The serialized event type from the module's embedded schema. */
  eventType: string | null
  /** Why the module could not be searched for one. */
  unreadable?: string
}

export interface RawBlock {
  number: number
  hash: string
  parentHash: string | null
  time: number
  events: RawTransactionEvents[]
  skipped?: RawSkipped[]
  kept?: { meta: RawBlockMeta; transactions: RawTransaction[] }
}

/** What a transaction holds that could not be read. */
export interface RawSkipped {
  transaction: number
  hash: string
  /** The position that its first event has, or would have had. */
  position: number
  what: 'transaction_kind' | 'transaction_effect' | 'trace_element' | 'token_event' | 'account_alias'
  /** The token that it is of, where that is known. */
  token?: string
}

export type RawBlockMeta = {
  protocol_version: number
  genesis_index: number
  transaction_count: number
  /** Null for a genesis block. */
  baker: string | null
}

export type RawTransactionEvents = [index: number, hash: string, events: (RawLog | RawTokenEvent)[]]

/** `position` counts every event of the transaction, matched or not; `emitter` points into `emitters`. */
export type RawLog = [position: number, emitter: number, bytes: string]

export type RawTokenEvent =
  | [position: number, token: string, kind: 'module', type: string, cbor: string]
  | [position: number, token: string, kind: 'mint' | 'burn', amount: string, decimals: number, target: RawHolder]
  | [
      position: number,
      token: string,
      kind: 'transfer',
      amount: string,
      decimals: number,
      from: RawHolder,
      to: RawHolder,
      memo: string | null,
      locks?: RawLocks,
    ]

/** The locks that a transfer takes tokens from and puts them in. Locked tokens stay in their account's balance. */
export type RawLocks = Partial<Record<'from_lock' | 'to_lock', RawLock>>

export type RawLock = { account_index: string; sequence_number: string; creation_order: string }

/** The account as written and, if that is an alias, its own address. Null for a kind of holder that is not known. */
export type RawHolder = [written: string, canonical?: string] | null

export interface RawTransaction {
  index: number
  hash: string
  /** The summary's kind or effect, as the protocol names it; null when it is not known. */
  type: string | null
  energy: string
  /** Accounts are hex, and contracts `<index,subindex>`. */
  from?: string
  to?: string
  value?: string
  fee?: string
  sponsor?: string
  created?: string
  entrypoint?: string
  /** Present for a rejected transaction; null when the reason is not known. */
  rejected?: string | null
}

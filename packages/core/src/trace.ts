import type { JsonObject } from './records.ts'

// A trace is public as it stands, in the API and in `inspect --json`, hence its snake_case keys.
// Amounts and gas are decimal strings.

/** How bytes were read. All is null where nothing explains them. */
export interface TraceDecoding {
  name: string | null
  signature: string | null
  args: JsonObject | null
  /** Where the description came from, such as `config`. */
  abi: string | null
  /** The name is a guess from a selector, which unrelated signatures can share. */
  inferred: boolean
}

export interface TraceEvent extends TraceDecoding {
  address: string
  topics: string[]
  data: string
}

export interface TraceRevert extends Omit<TraceDecoding, 'signature'> {
  /** `empty` is a revert without data, and `halt` a stop such as running out of gas. */
  kind: 'error' | 'panic' | 'custom' | 'unknown' | 'empty' | 'halt'
  reason: string | null
  data: string
}

export interface TraceFrame extends TraceDecoding {
  /** `0` is the transaction's own call, and `0.2` the third call that it made. */
  path: string
  type: string
  from: string
  to: string | null
  /** The name of the contract at `to`. */
  contract: string | null
  value: string
  gas: string | null
  gas_used: string | null
  input: string
  output: string
  returns: JsonObject | null
  /** It failed, or a frame above it did, so nothing that it did remains. */
  reverted: boolean
  /** Set when this frame itself failed. */
  error: TraceRevert | null
  /** Each came after `position` of this frame's calls. */
  events: (TraceEvent & { position: number })[]
  calls: TraceFrame[]
}

export interface StorageChange {
  address: string
  slot: string
  before: string
  after: string
}

export interface TransactionTrace {
  hash: string
  block_number: number
  block_hash: string
  from: string
  to: string | null
  created_contract: string | null
  nonce: string | null
  value: string
  success: boolean | null
  gas_used: string | null
  fee: string | null
  /** False when the node gave no trace: `call` then has no calls below it. */
  traced: boolean
  call: TraceFrame
  /** The events that took effect, in order. */
  events: (TraceEvent & { log_index: number })[]
  /** Why the transaction failed, with the frame in which that began. */
  revert: (TraceRevert & { path: string; address: string | null }) | null
  /** Null unless asked for and given. */
  storage: StorageChange[] | null
  /** What could not be found out and why, as sentences. */
  missing: string[]
}

export interface TraceOptions {
  /** Also find the storage that changed. */
  storage?: boolean
}

export interface TraceRequest extends TraceOptions {
  /** The source to ask; without it, each that can trace is asked in turn. */
  source?: string
}

export type SourceTrace = TransactionTrace & { source: string }

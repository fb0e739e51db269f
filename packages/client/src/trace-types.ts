import type { JsonObject } from './types.ts'

interface Decoded {
  name: string | null
  args: JsonObject | null
  abi: string | null
  /** The name is a guess from a selector. */
  inferred: boolean
}

export interface TraceLog extends Decoded {
  signature: string | null
  address: string
  topics: string[]
  data: string
}

export interface TraceError extends Decoded {
  kind: string
  reason: string | null
  data: string
}

export interface TraceCall extends Decoded, Pick<Trace, 'from' | 'to' | 'value' | 'gas_used'> {
  /** `0.2` is the third call that the transaction's own call made. */
  path: string
  type: string
  signature: string | null
  /** The configured name of `to`. */
  contract: string | null
  gas: string | null
  input: string
  output: string
  returns: JsonObject | null
  /** It or a call above it failed. */
  reverted: boolean
  error: TraceError | null
  /** Each came after `position` of the calls. */
  events: (TraceLog & { position: number })[]
  calls: TraceCall[]
}

export interface Trace {
  source: string
  hash: string
  success: boolean | null
  block_number: number
  block_hash: string
  from: string
  to: string | null
  value: string
  gas_used: string | null
  fee: string | null
  nonce: string | null
  created_contract: string | null
  call: TraceCall
  /** False when the node gave no calls below the transaction's own. */
  traced: boolean
  revert: (TraceError & { path: string; address: string | null }) | null
  events: (TraceLog & { log_index: number })[]
  storage: Record<'address' | 'slot' | 'before' | 'after', string>[] | null
  /** What could not be found out, as sentences. */
  missing: string[]
}

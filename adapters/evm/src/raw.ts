import { ChainsinkError, type Fact, type JsonObject, type RawBatch } from '#core'
import type { Failure } from './decode/abi/revert.ts'
import { type Log, NO_LOGS, type PackedLogs, unpackLogs } from './packed-logs.ts'

/** A call that can change something, made by a transaction or within it. Amounts are decimal text. */
export interface RawCall {
  /** Among all frames of the transaction, depth first; 0 is the transaction itself. */
  position: number
  type: 'call' | 'create' | 'create2' | 'selfdestruct'
  from: string
  /** Null for a creation that failed. */
  to: string | null
  value: string
  /** A creation's code is not kept. */
  input: string
  /** Set on the call that failed itself. */
  failure?: Failure
  /** It failed, or a call that it is part of did. */
  undone?: true
}

export interface RawTransaction {
  index: number
  hash: string
  from: string
  to: string | null
  created: string | null
  value: string
  input: string
  /** A creation's input, which is kept only with the block's `header`. */
  code?: string
  nonce: string | null
  /** Null where neither the receipt nor a trace tells, as before Byzantium. */
  success: boolean | null
  gasUsed: string | null
  fee: string | null
  meta: JsonObject
  failure?: Failure
  /** The calls of a transaction that is a batch of them, as on Tempo. */
  calls?: RawCall[]
  /**
   * `frames` counts all of them, the transaction's own included; `calls` are those within it.
   * `own` is set where the node wraps the transaction's own calls in frames of its making.
   */
  trace?: { frames: number; calls: RawCall[]; own?: RawCall[] }
  /** Why its trace, or a part of it, is missing. */
  traceGap?: string
  /** It has no receipt in this block. `ranIn` is the block that has it, where one does. */
  noReceipt?: { ranIn: number | null }
}

/** What `meta.transaction` holds. Amounts are decimal text, and null where the node leaves one out. */
export type LogTransaction = {
  from: string
  /** Null for a creation. */
  to: string | null
  value: string
  gas: string | null
  gas_price: string | null
  nonce: string | null
  input: string
}

/** A block with the logs that matched, in order. All hex is lower case with `0x`. */
export interface Block<Logs = PackedLogs> {
  number: number
  hash: string
  /** Present when the header was fetched. */
  parentHash?: string
  /** Seconds. */
  time: number
  logs: Logs
  /** The header's details, and the transactions that matched. `header` is there under `keep_raw`. */
  kept?: { meta: JsonObject; header?: JsonObject; traced: boolean; transactions: RawTransaction[] }
  /** For each child of a factory that appears in this block, the keys of its factories. */
  children?: Record<string, string[]>
  facts?: Fact[]
  /** By hash, the transactions of logs that asked for theirs. Null for one that the block does not list. */
  sent?: Record<string, LogTransaction | null>
}

/** What the archive stores, with the blocks' logs in `RawBatch.bytes`. New optional keys need no new format number. */
export interface EvmRaw {
  format: 1
  /** `logs` is how many the block has, and how many bytes they take. */
  blocks: Block<[count: number, length: number]>[]
}

export function pack(blocks: readonly Block[]): Pick<RawBatch<EvmRaw>, 'raw' | 'bytes'> {
  return {
    raw: {
      format: 1,
      blocks: blocks.map((block) => ({ ...block, logs: [block.logs.count, block.logs.bytes.length] })),
    },
    bytes: Buffer.concat(blocks.map(({ logs }) => logs.bytes)),
  }
}

/** One block at a time, so that its logs can be collected as soon as they are decoded. */
export function* unpack({ raw, bytes = NO_LOGS.bytes }: RawBatch<EvmRaw>): Generator<Block<Log[]>> {
  if (raw.format !== 1) {
    throw new ChainsinkError('archive_format', `The archive holds EVM data in format ${raw.format}.`, {
      remedy: 'It was written by a newer release: upgrade chainsink.',
    })
  }
  let at = 0
  for (const block of raw.blocks) {
    const [count, length] = block.logs
    yield { ...block, logs: unpackLogs({ count, bytes: bytes.subarray(at, at + length) }) }
    at += length
  }
}

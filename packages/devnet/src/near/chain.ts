import { createHash } from 'node:crypto'
import type { Json, JsonObject } from '#core'
import { CHUNK_HEADERS, type ExecutedReceipt, renderShards } from './shards.ts'

const BASE58 = '123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz'
const GENESIS_NANOSECONDS = 1_760_000_000_123_456_789n
const BLOCK_NANOSECONDS = 600_000_000n

/** A made-up executed receipt. */
export interface Receipt {
  receiver: string
  /** Defaults to `caller.near`; the signer defaults to the predecessor. */
  predecessor?: string
  signer?: string
  /** In their wire form; see `functionCall`. */
  actions?: Json[]
  logs?: string[]
  /** In its wire form; defaults to success with no value. */
  status?: Json
  id?: string
  txHash?: string
}

export interface Account {
  createdAt: number
  /** What its view methods return: always the same, or by their arguments and the height asked about. */
  views?: Record<string, Json | Uint8Array | ((args: JsonObject, height: number) => Json)>
  /** Stands for its WebAssembly. */
  code?: string
}

export interface BlockHeader {
  height: number
  hash: string
  prev_hash: string
  prev_height: number | null
  timestamp_nanosec: string
}

interface Block {
  header: BlockHeader
  /** The JSON of `shards`, made when it is asked for, since a large chain would not fit in memory. */
  shards: () => string
  /** The JSON of the chunks' headers, where there are not the usual three. */
  chunks?: string
  receipts?: () => ExecutedReceipt[]
}

/** Text and bytes go as they are, and anything else as JSON. */
export function base64(value: Json | Uint8Array): string {
  const bytes = typeof value === 'string' || value instanceof Uint8Array ? value : JSON.stringify(value)
  return Buffer.from(bytes).toString('base64')
}

export function functionCall(method: string, args: Json | Uint8Array = {}, deposit = '0'): Json {
  return { FunctionCall: { method_name: method, args: base64(args), gas: 30_000_000_000_000, deposit } }
}

export function eventLog(standard: string, event: string, data: Json): string {
  return `EVENT_JSON:${JSON.stringify({ standard, version: '1.0.0', event, data })}`
}

export function panic(message: string): Json {
  const kind = { FunctionCallError: { ExecutionError: `Smart contract panicked: ${message}` } }
  return { Failure: { ActionError: { index: 0, kind } } }
}

/** A simulated NEAR chain of final blocks. It starts with an empty genesis block. */
export class NearChain {
  readonly genesis: number
  /** Accounts that the JSON-RPC knows. */
  readonly accounts = new Map<string, Account>()
  /** Blocks below this height are served as `null`, like those whose files a server has lost. */
  prunedBelow = 0
  private readonly blocks = new Map<number, Block>()
  private readonly heights = new Map<string, number>()
  private readonly skipped = new Set<number>()
  private readonly seed: number
  private tip: BlockHeader | null = null
  private nextHeight: number

  constructor(seed = 1, genesis = 999) {
    this.seed = seed
    this.genesis = genesis
    this.nextHeight = genesis
    this.append([])
  }

  get head(): number {
    return this.tip?.height ?? this.genesis
  }

  /** Base58 of 32 bytes, without the long division: any 44 digits that start low enough are that. */
  hash(label: string): string {
    const digits = createHash('sha512').update(`${this.seed}/${label}`).digest()
    for (let at = 0; at < 44; at++)
      digits[at] = BASE58.charCodeAt(at ? digits.readUInt8(at) % 58 : 5 + (digits.readUInt8(0) % 12))
    return digits.toString('latin1', 0, 44)
  }

  /** Leaves the next heights without a block. */
  skip(heights = 1): void {
    for (let left = heights; left > 0; left--) this.skipped.add(this.nextHeight++)
  }

  /** Adds empty blocks that take no memory, so that a chain can be years long. It must keep the default clock. */
  idle(blocks: number): void {
    if (blocks < 1) return
    this.append([])
    this.nextHeight += blocks - 1
    if (blocks > 1) this.tip = this.idleHeader(this.nextHeight - 1)
  }

  /** Adds a block in which the receipts run, in this order. Each comes from a transaction in the same block. */
  append(receipts: Receipt[] | (() => Receipt[]), timeMs?: number): BlockHeader {
    const height = this.nextHeight
    const executed = (): ExecutedReceipt[] =>
      (typeof receipts === 'function' ? receipts() : receipts).map((receipt, at) => this.complete(receipt, height, at))
    const content = { shards: () => renderShards(height, executed()), receipts: executed }
    return this.link(content, timeMs === undefined ? undefined : `${timeMs}000000`)
  }

  /** Adds a recorded block message, under the next height and linked to the block before it. */
  appendRecorded(message: { block: { header: JsonObject }; shards: Json[] }): BlockHeader {
    const shards = JSON.stringify(message.shards)
    const chunks = JSON.stringify(message.shards.map(() => ({})))
    const { hash, timestamp_nanosec: nanoseconds } = message.block.header
    return this.link({ shards: () => shards, chunks }, String(nanoseconds), String(hash))
  }

  header(height: number): BlockHeader | undefined {
    if (height < Math.max(this.prunedBelow, this.genesis) || height > this.head) return undefined
    return this.blocks.get(height)?.header ?? (this.skipped.has(height) ? undefined : this.idleHeader(height))
  }

  /** Of a block that was appended. */
  heightOf(hash: string): number | undefined {
    return this.heights.get(hash)
  }

  /** The made-up receipts of each block from a height on. */
  *receiptsFrom(from: number): Generator<[height: number, receipts: ExecutedReceipt[]]> {
    for (const [height, { receipts }] of this.blocks) if (height >= from && receipts) yield [height, receipts()]
  }

  /** The JSON of a message's `block`, whose `timestamp` is a bare number past 2^53. */
  blockJson(height: number): string {
    const header = this.header(height)
    if (!header) return 'null'
    const fields = `${JSON.stringify(header).slice(1, -1)},"timestamp":${header.timestamp_nanosec}`
    const chunks = this.blocks.get(height)?.chunks ?? CHUNK_HEADERS
    return `{"author":"validator.near","header":{${fields},"gas_price":"100000000"},"chunks":${chunks}}`
  }

  messageJson(height: number): string {
    if (!this.header(height)) return 'null'
    return `{"block":${this.blockJson(height)},"shards":${this.blocks.get(height)?.shards() ?? renderShards(height, [])}}`
  }

  private link(content: Omit<Block, 'header'>, nanoseconds?: string, hash?: string): BlockHeader {
    const height = this.nextHeight++
    const afterTip =
      this.tip && BigInt(this.tip.timestamp_nanosec) + BigInt(height - this.tip.height) * BLOCK_NANOSECONDS
    this.tip = {
      height,
      hash: hash ?? this.hash(`block/${height}`),
      prev_hash: this.tip?.hash ?? '1'.repeat(32),
      prev_height: this.tip?.height ?? null,
      timestamp_nanosec: nanoseconds ?? String(afterTip ?? GENESIS_NANOSECONDS),
    }
    this.blocks.set(height, { header: this.tip, ...content })
    this.heights.set(this.tip.hash, height)
    return this.tip
  }

  private idleHeader(height: number): BlockHeader {
    return {
      height,
      hash: this.hash(`block/${height}`),
      prev_hash: this.hash(`block/${height - 1}`),
      prev_height: height - 1,
      timestamp_nanosec: String(GENESIS_NANOSECONDS + BigInt(height - this.genesis) * BLOCK_NANOSECONDS),
    }
  }

  private complete(receipt: Receipt, height: number, at: number): ExecutedReceipt {
    const { receiver, predecessor = 'caller.near', signer = predecessor, actions = [], logs = [] } = receipt
    const { id = this.hash(`receipt/${height}/${at}`), txHash = this.hash(`tx/${height}/${at}`) } = receipt
    return { receiver, predecessor, signer, actions, logs, status: receipt.status ?? { SuccessValue: '' }, id, txHash }
  }
}

import { createHash } from 'node:crypto'
import type { Json, JsonObject } from '#core'

const BASE58 = '123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz'
const GENESIS_NANOSECONDS = 1_760_000_000_123_456_789n
const BLOCK_NANOSECONDS = 600_000_000n
/** As on the real networks, shard ids are neither contiguous nor sorted. */
const SHARD_IDS = [10, 1, 8]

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
  views?: Record<string, Json | ((args: JsonObject, height: number) => Json)>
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
    this.nextHeight += heights
  }

  /** Adds a block in which the receipts run, in this order. Each comes from a transaction in the same block. */
  append(receipts: Receipt[] | (() => Receipt[]), timeMs?: number): BlockHeader {
    const height = this.nextHeight
    const render = (): string => this.renderShards(height, typeof receipts === 'function' ? receipts() : receipts)
    return this.link(render, timeMs === undefined ? undefined : `${timeMs}000000`)
  }

  /** Adds a recorded block message, under the next height and linked to the block before it. */
  appendRecorded(message: { block: { header: JsonObject }; shards: Json[] }): BlockHeader {
    const shards = JSON.stringify(message.shards)
    const { hash, timestamp_nanosec: nanoseconds } = message.block.header
    return this.link(() => shards, String(nanoseconds), String(hash))
  }

  header(height: number): BlockHeader | undefined {
    return height < this.prunedBelow ? undefined : this.blocks.get(height)?.header
  }

  /** The JSON of a message's `block`, whose `timestamp` is a bare number past 2^53. */
  blockJson(height: number): string {
    const header = this.header(height)
    if (!header) return 'null'
    const fields = `${JSON.stringify(header).slice(1, -1)},"timestamp":${header.timestamp_nanosec}`
    return `{"author":"validator.near","header":{${fields},"gas_price":"100000000"},"chunks":[]}`
  }

  messageJson(height: number): string {
    if (!this.header(height)) return 'null'
    return `{"block":${this.blockJson(height)},"shards":${this.blocks.get(height)?.shards()}}`
  }

  private link(shards: () => string, nanoseconds?: string, hash?: string): BlockHeader {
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
    this.blocks.set(height, { header: this.tip, shards })
    return this.tip
  }

  private renderShards(height: number, receipts: Receipt[]): string {
    const executed = receipts.map((receipt, at) => this.execute(receipt, height, at))
    const size = Math.ceil(executed.length / SHARD_IDS.length)
    const shards = SHARD_IDS.map((shard_id, shard) => {
      const own = executed.slice(shard * size, (shard + 1) * size)
      const chunk = own.length > 0 ? { transactions: own.map(({ sent }) => sent), receipts: [] } : null
      return { shard_id, chunk, receipt_execution_outcomes: own.map(({ outcome }) => outcome), state_changes: [] }
    })
    return JSON.stringify(shards)
  }

  private execute(receipt: Receipt, height: number, at: number): { sent: Json; outcome: Json } {
    const { receiver: receiver_id, predecessor: predecessor_id = 'caller.near', actions = [], logs = [] } = receipt
    const { signer: signer_id = predecessor_id, status = { SuccessValue: '' } } = receipt
    const { id = this.hash(`receipt/${height}/${at}`), txHash = this.hash(`tx/${height}/${at}`) } = receipt
    const burnt = { gas_burnt: 2_428_000_000_000, tokens_burnt: '242800000000000000000' }
    const conversion = {
      executor_id: signer_id,
      status: { SuccessReceiptId: id },
      logs: [],
      receipt_ids: [id],
      ...burnt,
    }
    return {
      sent: {
        transaction: { hash: txHash, signer_id, receiver_id, nonce: height * 1_000_000 + at, actions },
        outcome: { execution_outcome: { id: txHash, outcome: conversion }, receipt: null },
      },
      outcome: {
        execution_outcome: { id, outcome: { executor_id: receiver_id, status, logs, receipt_ids: [], ...burnt } },
        receipt: { receipt_id: id, predecessor_id, receiver_id, receipt: { Action: { signer_id, actions } } },
        tx_hash: txHash,
      },
    }
  }
}

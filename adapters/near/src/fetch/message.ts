import { type AddressTest, type Endpoint, isObject, type Json, type JsonObject, parseExact } from '#core'
import type { RawBlock, RawTransaction } from '../raw.ts'
import { type Execution, kindOf, Outcomes, type WireShard } from './outcomes.ts'

/** The parts of neardata's block message that are read. */
interface Message {
  block: { author?: string; header: { gas_price?: string; chunk_mask?: boolean[] }; chunks?: unknown[] }
  shards: ((WireShard & { chunk?: { transactions?: WireTransaction[] } | null }) | null)[]
}

interface WireTransaction {
  transaction: { hash: string; signer_id: string; receiver_id: string; nonce: number | string; actions: Json[] }
  outcome: { execution_outcome: Execution }
}

export interface Header {
  height: number
  hash: string
  prevHash: string
  /** Old blocks do not say. */
  prevHeight: number | null
  nanoseconds: string
}

/** A block cut down to what is wanted. */
export interface Extract extends Header {
  raw: RawBlock
  items: number
  /** Roughly the memory that `raw` takes. */
  bytes: number
  /** Who served it. */
  endpoint?: Endpoint
}

/** The server left out a part that could concern what is wanted. `block` has the rest, and says what is missing. */
export class PartialBlock extends Error {
  readonly block: Extract

  constructor(block: Extract) {
    super('the block is not whole')
    this.block = block
  }
}

/** The accounts and patterns whose receipts and transactions are kept, as data that a thread can be sent. */
export interface Selection {
  receipts: string[]
  transactions: string[] | boolean
}

export interface Wanted {
  receipts: AddressTest
  transactions: AddressTest | boolean
}

/** From the nanoseconds as text: the header's `timestamp` is a bare number, which JSON.parse rounds. */
export function millisecondsOf(block: { nanoseconds: string }): number {
  return Number(BigInt(block.nanoseconds) / 1_000_000n)
}

export function readHeader(block: unknown): Header {
  const header = isObject(block) && isObject(block.header) ? block.header : {}
  const { height, hash, prev_hash: prevHash, prev_height: prevHeight, timestamp_nanosec: nanoseconds } = header
  const linked = typeof height === 'number' && typeof hash === 'string' && typeof prevHash === 'string'
  if (!linked || typeof nanoseconds !== 'string' || !/^\d{1,20}$/.test(nanoseconds)) {
    throw new Error('the reply has no NEAR block header')
  }
  return { height, hash, prevHash, prevHeight: typeof prevHeight === 'number' ? prevHeight : null, nanoseconds }
}

/** Reads one block message; null for a height without a block. Throws when it is damaged. */
export function extract(text: string, wanted: Wanted): Extract | null {
  const message: Message | null = JSON.parse(text)
  if (message === null) return null
  const header = readHeader(message.block)
  const { height, hash, prevHash, nanoseconds } = header
  if (!Array.isArray(message.shards)) throw new Error('the reply has no shards')
  const layout = { chunks: message.block.chunks, chunkMask: message.block.header.chunk_mask }
  const { receipts, unread, partial } = new Outcomes(message.shards, layout, wanted.receipts)
  const raw: RawBlock = { height, hash, prevHash, nanoseconds, receipts, ...(unread.length > 0 && { unread }) }
  if (wanted.transactions) raw.kept = keptOf(message, text, wanted.transactions)

  let items = unread.length + (raw.kept ? 1 + raw.kept.transactions.length : 0)
  let bytes = 0
  for (const [, , , , , , status, logs, actions] of raw.receipts) {
    items += Math.max(logs.length, actions.length)
    for (const log of logs) bytes += log.length
    for (const action of actions) bytes += action[1] === null ? 0 : action[2].length
    if (isObject(status) && typeof status.SuccessValue === 'string') bytes += status.SuccessValue.length
  }
  const block = { ...header, raw, items, bytes }
  if (partial) throw new PartialBlock(block)
  return block
}

function transactionsOf(message: Message): WireTransaction[] {
  return message.shards.flatMap((shard) => shard?.chunk?.transactions ?? [])
}

function keptOf(message: Message, text: string, wants: AddressTest | true): RawBlock['kept'] {
  let all = transactionsOf(message)
  if (all.some(({ transaction }) => Number(transaction.nonce) > Number.MAX_SAFE_INTEGER)) {
    all = transactionsOf(parseExact(text) as unknown as Message)
  }
  const transactions = all.flatMap(({ transaction, outcome }, position): RawTransaction[] => {
    const { hash, signer_id: signer, receiver_id: receiver, nonce, actions } = transaction
    if (wants !== true && !wants(signer) && !wants(receiver)) return []
    const { status, gas_burnt, tokens_burnt } = outcome.execution_outcome.outcome
    const deposit = actions.reduce((sum: bigint, action) => sum + depositOf(action), 0n)
    const meta: JsonObject = { actions: actions.map(kindOf), gas_burnt: String(gas_burnt ?? 0), tokens_burnt }
    return [[position, hash, signer, receiver, BigInt(nonce).toString(), deposit.toString(), status, meta]]
  })
  if (wants !== true && transactions.length === 0) return undefined
  return { meta: { author: message.block.author, gas_price: message.block.header.gas_price }, transactions }
}

function depositOf(action: Json): bigint {
  const body = isObject(action) ? (action.Transfer ?? action.FunctionCall) : null
  return isObject(body) && typeof body.deposit === 'string' ? BigInt(body.deposit) : 0n
}

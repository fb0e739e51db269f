import type { Json, JsonObject } from '#core'

/** What the archive stores. Tuples keep it small: add to their ends, or raise `format`. */
export interface NearRaw {
  format: 1
  /** True when the blocks hold every transaction, not only those of some accounts. */
  allTransactions: boolean
  blocks: RawBlock[]
}

export interface RawBlock {
  height: number
  hash: string
  prevHash: string
  nanoseconds: string
  receipts: RawReceipt[]
  /** Present when a part of the block was missing, or of a kind that the fetching release did not know. */
  unread?: RawUnread[]
  /** Present when the block is kept for `blocks` and `transactions`. */
  kept?: { meta: JsonObject; transactions: RawTransaction[] }
}

export type RawReceipt = [
  /** Its place among all of the block's outcomes. */
  position: number,
  receiptId: string,
  txHash: string | null,
  contract: string,
  predecessor: string | null,
  signer: string | null,
  status: Json,
  logs: string[],
  actions: RawAction[],
]

export type RawUnread = [
  /** Where it stands, or would, among the block's outcomes. */
  position: number,
  /** Null when it could concern any. */
  contract: string | null,
  reason: string,
]

/** A function call, or an action of a kind that this release does not know. */
export type RawAction =
  | [position: number, method: string, argsBase64: string, deposit: string]
  | [position: number, method: null, action: Json]

export type RawTransaction = [
  position: number,
  hash: string,
  signer: string,
  receiver: string,
  nonce: string,
  deposit: string,
  status: Json,
  meta: JsonObject,
]

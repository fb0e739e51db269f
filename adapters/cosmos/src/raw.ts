import type { JsonObject } from '#core'

/** What the archive stores: the parts of blocks that matched, in one form for every version of the node. */
export interface CosmosRaw {
  format: 1
  /** True when the blocks hold every transaction, not only those of some accounts. */
  allTransactions: boolean
  /** The selectors under which NFTs' `previousOwners` were tracked. */
  tracked: string[]
  blocks: RawBlock[]
}

export interface RawBlock {
  height: number
  hash: string
  parentHash: string | null
  /** As the header has it, with nanoseconds. */
  time: string
  sections: RawSection[]
  /** Present when the block is kept for `blocks` and `transactions`. */
  kept?: { meta: JsonObject; transactions: RawTransaction[] }
}

/** A transaction, or the events before or after all of them. */
export interface RawSection {
  /** 0 before the transactions, then one for each, and one more after them. */
  number: number
  txHash: string | null
  failure?: Failure
  /** The transaction failed without events, and nothing tells whether its fee was paid. */
  feeInDoubt?: true
  items: RawItem[]
}

export type Failure = { code: number; codespace: string; log: string }
export type Attribute = [key: string, value: string]
export type Phase = 'begin_block' | 'end_block' | 'block'
export type Coin = { denom: string; amount: string }

export type RawItem = RawEvent | RawCall

interface Placed {
  /** Its place among all rows of its section, matched or not. */
  place: number
  /** A contract's address or a module's name. */
  owner: string
  /** The position of its message in the transaction. */
  msg?: number
  /** The position of its message inside an authz `MsgExec`. */
  authz?: number
}

export interface RawEvent extends Placed {
  kind: 'event'
  type: string
  attributes: Attribute[]
  phase?: Phase
  /** It moves a transaction's fee. */
  fee?: true
  /** The node gave no such event: it was worked out from the transaction's bytes. */
  inferred?: true
  /** The attributes as the node sent them, where some are not UTF-8. */
  base64?: Attribute[]
  /** For each NFT that it moves, who held it before; null where that was never seen. */
  previousOwners?: (string | null)[]
  /** On the event of a token that another contract created: that message in base64, or null if no node told it. */
  creationMessage?: string | null
}

export interface RawCall extends Placed {
  kind: 'call'
  /** The message's type URL. Null for an entry that is no transaction, and for an `inner` call. */
  type: string | null
  from: string | null
  /** In base64. */
  bytes?: string
  /** One contract executed another. Only an event tells of it, so there is no message. */
  inner?: true
}

export interface RawTransaction {
  index: number
  hash: string
  from: string | null
  to: string | null
  /** Everyone who signed, paid, or is the receiver of one of its messages. */
  parties: string[]
  sequence: string | null
  gasUsed: string | null
  createdContract: string | null
  /** What was paid; null when that is not known. */
  fee: Coin[] | null
  failure?: Failure
  meta: JsonObject
}

/** The first value of an attribute. */
export function attribute(attributes: readonly Attribute[], key: string): string | undefined {
  for (const pair of attributes) if (pair[0] === key) return pair[1]
  return undefined
}

/** Whether it is the chain's note that a contract was executed, by wasmd or by Terra Classic. */
export function isExecution({ type }: RawEvent): boolean {
  return type === 'execute' || type === 'execute_contract'
}

export function isCreation({ type }: RawEvent): boolean {
  return type === 'instantiate' || type === 'instantiate_contract'
}

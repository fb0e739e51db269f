import type { BlockSpan, JsonObject } from '#core'
import type { TransferGenerator } from './transfer-generator.ts'

/** A way for one request to go wrong. */
export type Fault = 'hang' | 'throttle' | 'error' | 'truncate' | 'malformed' | 'drop'

export interface EndpointBehaviour {
  /** The endpoint knows the chain only up to this many blocks below the head. */
  lag?: number
  latencyMs?: number
  /** Asked for every request; null lets it through. */
  fault?: () => Fault | null
}

export interface SimulatedEndpoint {
  /** The source keys that reach it: `urls`, and `rpc_urls` where the chain has them. */
  readonly keys: { urls: string[]; rpc_urls?: string[] }
  /** May be changed at any time. */
  behaviour: EndpointBehaviour
}

/** What a generated chain says happened, worked out without the adapter. */
export interface ExpectedTransfer {
  block: number
  txHash: string
  token: string
  tokenId: string | null
  from: string | null
  to: string | null
  amount: bigint
}

/** What a token says of itself, as far as its chain has a place for it. */
export interface TokenLabel {
  name: string
  /** Up to seven capital letters, which every chain accepts. */
  symbol: string
  decimals: number
}

export interface NetworkOptions {
  /** The same seed gives the same chain; another gives a network with another history. */
  seed: number
  holders?: number
  /** Stamps new blocks, such as `Date.now`; otherwise times are fixed. Not for EVM, which has Anvil for that. */
  clock?: () => number
  /** In place of Alpha and Beta. Not for EVM either, nor are the next two. */
  labels?: [TokenLabel, TokenLabel]
  /** Chooses the transfers, among `holders` accounts. */
  generator?: TransferGenerator
  /** Each holder's name, for chains whose accounts are words: up to 12 small letters. */
  holderNames?: string[]
}

/**
 * A generated chain with two tokens, served on loopback over its family's real protocol.
 * It starts with no transfers. Each transfer is exactly one row of `events` and one of `transfers`.
 */
export interface SimulatedNetwork {
  readonly chain: string
  /** `[[contracts]]` entries for the tokens, named `alpha` and `beta`. */
  readonly contracts: [JsonObject, JsonObject]
  /** The tokens as `transfers.token` spells them. */
  readonly tokens: [string, string]
  /** The `start_block` that sees every transfer. */
  readonly firstBlock: number
  readonly head: number
  readonly final: number
  /** The first one is open from the start. */
  readonly endpoints: SimulatedEndpoint[]
  addEndpoint(behaviour?: EndpointBehaviour): Promise<SimulatedEndpoint>
  /** Adds blocks whose transfers alternate between the tokens. Nobody sends more than they hold. */
  mine(blocks: number, transfersPerBlock: number): void
  /** Replaces the newest blocks with as many others. Absent on chains without reorgs. */
  reorg?(depth: number): void
  /** Forgets the contents of every block below this one. */
  prune(below: number): void
  /** The canonical chain's transfers, in order. */
  transfers(): ExpectedTransfer[]
  /** Every request so far for the contents of blocks; header and head probes are not listed. */
  readonly contentRequests: (BlockSpan & { contracts: string[] | null })[]
  close(): Promise<void>
}

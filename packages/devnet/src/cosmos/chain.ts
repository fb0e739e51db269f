import type { Metadata } from 'cosmjs-types/cosmos/bank/v1beta1/bank'
import type { Json, JsonObject } from '#core'
import { sha256 } from './accounts.ts'
import type { Application, BalanceChange, Effect, Event } from './effects.ts'
import { type Outcome, runTransaction, type Transaction } from './transaction.ts'

const FIRST_TIME = Date.UTC(2024, 0, 1)
const BLOCK_TIME_MS = 6000

export interface ChainOptions extends Partial<Application> {
  /** Another seed gives other block hashes. */
  seed?: number
  chainId?: string
  /** The height of the first block. A chain that restarted from exported state begins above 1. */
  initialHeight?: number
}

export interface BlockContents {
  transactions?: Transaction[]
  preBlock?: Effect[]
  begin?: Effect[]
  end?: Effect[]
  /** Milliseconds. By default, six seconds after the last block. */
  time?: number
}

export interface Block {
  height: number
  hash: string
  time: number
  transactions: Outcome[]
  preBlock: Event[]
  begin: Event[]
  end: Event[]
  /** A real node's replies, which are served in place of the above, under this chain's header. */
  recorded?: { txs: string[]; results: JsonObject; dataHash?: string }
}

/** The answer to one kind of smart query. One that throws is a contract that refuses. */
export type SmartQuery = Json | ((args: JsonObject, height: number) => Json)

export interface Contract {
  createdAt: number
  label?: string
  /** A wallet by default. */
  creator?: string
  /** The message that created it, where the node is to tell that. */
  createdWith?: Json
  /** By the query's one key, such as `token_info`. */
  queries: Record<string, SmartQuery>
}

/** A simulated Cosmos SDK chain. It checks nothing, so a holder can overspend. */
export class CosmosChain {
  readonly chainId: string
  readonly initialHeight: number
  readonly app: Application
  readonly contracts = new Map<string, Contract>()
  /** The bank's metadata, by base denomination. */
  readonly denoms = new Map<string, Partial<Metadata>>()
  /** The path and base denomination of each `ibc/HASH`, by that name. */
  readonly traces = new Map<string, { path: string; baseDenom: string }>()
  /** Balances that were there before the first block, and so have no events. */
  readonly genesis: BalanceChange[] = []
  prunedBelow = 0
  private readonly seed: number
  private readonly blocks: Block[] = []
  /** Each block's, in the order of `blocks`. */
  private readonly changes: BalanceChange[][] = []
  private sequence = 0

  constructor({
    seed = 1,
    chainId = 'simulated-1',
    initialHeight = 1,
    sdk = '0.50',
    wasm = 'wasmd',
  }: ChainOptions = {}) {
    this.seed = seed
    this.chainId = chainId
    this.initialHeight = initialHeight
    this.app = { sdk, wasm }
  }

  get head(): number {
    return this.initialHeight + this.blocks.length - 1
  }

  block(height: number): Block | undefined {
    return this.blocks[height - this.initialHeight]
  }

  append({ transactions = [], preBlock = [], begin = [], end = [], time }: BlockContents = {}): Block {
    const height = this.head + 1
    const outcomes = transactions.map((transaction) => runTransaction(this.app, transaction, this.sequence++))
    this.changes.push([...preBlock, ...begin, ...outcomes, ...end].flatMap(({ changes }) => changes))
    const events = (effects: Effect[]): Event[] => effects.flatMap((effect) => effect.events(this.app))
    const block = {
      height,
      hash: sha256(`${this.chainId}/${this.seed}/${height}`).toString('hex').toUpperCase(),
      time: time ?? (this.blocks.at(-1)?.time ?? FIRST_TIME) + BLOCK_TIME_MS,
      transactions: outcomes,
      preBlock: events(preBlock),
      begin: events(begin),
      end: events(end),
    }
    this.blocks.push(block)
    return block
  }

  /** Adds a real block: its `data.txs`, and the `result` of its `block_results`. Searches and balances pass it over. */
  appendRecorded(recorded: NonNullable<Block['recorded']>): Block {
    return Object.assign(this.append(), { recorded })
  }

  /** What a holder has at the end of a block, from what the effects did and not from their events. */
  balance(holder: string, denom: string, height = this.head): bigint {
    return this.balances(height).get(holder)?.get(denom) ?? 0n
  }

  /** Every bank balance at the end of a block, by holder and then by denomination. */
  balances(height = this.head): Map<string, Map<string, bigint>> {
    const holders = new Map<string, Map<string, bigint>>()
    const changes = this.changes.slice(0, Math.max(0, height - this.initialHeight + 1)).flat()
    for (const { holder, denom, amount } of [...this.genesis, ...changes]) {
      const coins = holders.get(holder) ?? new Map<string, bigint>()
      holders.set(holder, coins.set(denom, (coins.get(denom) ?? 0n) + amount))
    }
    return holders
  }
}

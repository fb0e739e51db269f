import type { Fact, Json, Logger } from '#core'
import { type AbiDefinition, abiFromBytes } from '../decode/abi/definition.ts'
import { Reader } from '../decode/reader.ts'
import { actors, tokenSymbol } from '../decode/tokens.ts'
import type { RpcClient } from '../node/rpc.ts'
import type { ScannedBlock } from '../node/ship/block-stream.ts'
import { isSetAbi, type TracedAction } from '../node/ship/traces.ts'
import type { Block } from '../raw.ts'
import type { FetchScope } from './selection.ts'

/** The fact `abi/ACCOUNT`. `sequence` is the `abi_sequence` of the actions it has been used for. */
type AbiFact = { abi: string | null; sequence: number | null }

export interface HistoryOptions {
  /** The facts from before the first block. */
  facts: ReadonlyMap<string, Json> | undefined
  selection: FetchScope
  rpc: RpcClient | null
  log: Logger
  signal: AbortSignal
}

const asText = (abi: AbiDefinition | null): string | null => (abi ? JSON.stringify(abi) : null)

/** Follows ABIs and token issuers through consecutive blocks, so that each block holds all that decoding it needs. */
export class ContractHistory {
  private readonly options: HistoryOptions
  private readonly learnt = new Map<string, Json>()
  private readonly guessed = new Set<string>()
  private learntInBlock = new Map<string, Json>()

  constructor(options: HistoryOptions) {
    this.options = options
  }

  async resolve(block: ScannedBlock): Promise<Block> {
    for (const action of block.actions) {
      if (action.selected) {
        // The receipt of a setabi may already count the change that it makes.
        const sequence = isSetAbi(action) ? null : action.abiSequence
        action.abi = (this.knownAbi(action.account, sequence) ?? (await this.askAbi(action.account, sequence))).abi
        if (action.name === 'create' || action.name === 'retire') await this.followIssuer(action)
      }
      if (isSetAbi(action)) this.followSetAbi(action, block.number)
    }
    for (const row of block.rows) {
      row.abi = (this.knownAbi(row.account, null) ?? (await this.askAbi(row.account, null))).abi
    }
    const facts: Fact[] = Array.from(this.learntInBlock, ([key, value]) => ({ key, value }))
    if (facts.length > 0) this.learntInBlock = new Map()
    return { ...block, actions: block.actions.filter((action) => action.selected), facts }
  }

  private recall(key: string): Json | undefined {
    return this.learnt.get(key) ?? this.options.facts?.get(key)
  }

  private learn<Value extends Json>(key: string, value: Value): Value {
    this.learnt.set(key, value)
    this.learntInBlock.set(key, value)
    return value
  }

  /** Null when none is known, or when a higher `abi_sequence` shows that it changed in blocks that were not read. */
  private knownAbi(account: string, sequence: number | null): AbiFact | null {
    const known = this.recall(`abi/${account}`) as AbiFact | undefined
    if (!known || sequence === null) return known ?? null
    if (known.sequence === null) return this.learn(`abi/${account}`, { abi: known.abi, sequence })
    return sequence > known.sequence ? null : known
  }

  /** Today's ABI stands in until a `setabi` is seen. */
  private async askAbi(account: string, sequence: number | null): Promise<AbiFact> {
    const { rpc, signal } = this.options
    if (!rpc) return { abi: null, sequence }
    const abi = asText(await rpc.abi(account, signal))
    if (abi !== null) this.guessed.add(account)
    return this.learn(`abi/${account}`, { abi, sequence })
  }

  private followSetAbi({ data }: TracedAction, block: number): void {
    const reader = new Reader(data)
    const account = reader.name()
    if (!this.options.selection.needsAbi(account)) return
    if (this.guessed.delete(account)) {
      this.options.log.warn(
        { account, block },
        "the account's ABI changes here, and its earlier blocks were read with today's; set abi with a to_block for them",
      )
    }
    this.learn(`abi/${account}`, { abi: asText(abiFromBytes(reader.bytes())), sequence: null })
  }

  private async followIssuer(action: TracedAction): Promise<void> {
    const symbol = tokenSymbol(action)
    if (symbol === null || action.receiver !== action.account) return
    const key = `issuer/${action.account}/${symbol}`
    if (action.name === 'create') this.learn(key, new Reader(action.data).name())
    else if (actors(action).length > 1) {
      const { rpc, signal } = this.options
      const known = this.recall(key) as string | undefined
      action.issuer = known ?? (await rpc?.tokenStat(action.account, symbol, signal))?.issuer
    }
  }
}

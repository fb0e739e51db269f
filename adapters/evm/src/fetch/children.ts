import { type BlockRange, type BlockSpan, ChainsinkError, type Fact, isNodeFault, type Logger, NodeError } from '#core'
import { ZERO_ADDRESS } from '../addresses.ts'
import { AbiMismatch } from '../decode/abi/codec.ts'
import type { CompiledFactory } from '../decode/contracts.ts'
import type { RpcClient } from '../node/client.ts'
import type { HeadTracker } from '../node/head-tracker.ts'
import { fetchHeaders, replaced } from '../node/headers.ts'
import { NO_LOGS, packLogs, unpackLogs } from '../packed-logs.ts'
import type { Block } from '../raw.ts'
import { findCreationBlock } from '../state/contract-state.ts'
import { fewestSelectors } from './filters.ts'
import { mergeLogs } from './logs/assemble.ts'
import type { FetchLogs, Windows } from './range-fetcher.ts'

export interface ChildrenTools {
  rpc: RpcClient
  tracker: HeadTracker
  log: Logger
  /** Reads factories' own events. */
  search: FetchLogs
  /** Reads children's logs. */
  fetch: FetchLogs
}

interface Family {
  factory: CompiledFactory
  /** Each child with the block that announced it. */
  born: Map<string, number>
}

/** With more children than this, the node is asked for any address and the rest is dropped here. */
const MOST_LISTED = 20_000

export const factorySelector = ({ address, decoder }: CompiledFactory): string => `logs/${address}/${decoder.topic0}`
/** This fact says that every child from before its block is a fact too. Theirs are `factory/KEY/ADDRESS`. */
const searchedKey = ({ key }: CompiledFactory): string => `factory/${key}`

/**
 * The children of a source's factories, for one `fetchRange`. They are all that the factory ever made, wherever
 * indexing began, so that an archived batch is complete for any later version.
 */
export class Children {
  private readonly families: Family[]
  private readonly range: BlockRange
  private readonly tools: ChildrenTools

  constructor(factories: readonly CompiledFactory[], range: BlockRange, tools: ChildrenTools) {
    this.range = range
    this.tools = tools
    this.families = factories.map((factory) => {
      const prefix = `${searchedKey(factory)}/`
      const born = new Map<string, number>()
      for (const [key, block] of range.facts ?? []) {
        if (key.startsWith(prefix)) born.set(key.slice(prefix.length), block as number)
      }
      return { factory, born }
    })
  }

  /**
   * Learns children from windows that hold the factories' events, and adds their logs.
   * `paths` has the topic paths wanted, by factory key.
   */
  async *addLogs(windows: Windows, paths: ReadonlyMap<string, string[]>, signal: AbortSignal): Windows {
    let earlier: Fact[] = []
    for (const family of this.families) earlier = earlier.concat(await this.searchEarlier(family, signal))
    for await (const [span, blocks] of windows) {
      if (earlier.length > 0 && (await this.attach(earlier, span, blocks, signal))) earlier = []
      for (const block of blocks) {
        const facts = this.families.flatMap((family) => learn(family, block))
        if (facts.length > 0) block.facts = [...(block.facts ?? []), ...facts]
      }
      const selectors = this.selectors(paths)
      if (selectors.length === 0) {
        yield [span, blocks]
        continue
      }
      for await (const [part, found] of this.tools.fetch({ ...span, final: this.range.final }, selectors, signal)) {
        for (const block of found) {
          block.logs = packLogs(
            unpackLogs(block.logs).filter(({ address }) => this.keysOf(address, block.number).length > 0),
          )
        }
        const own = blocks.filter(({ number }) => number >= part.from && number <= part.to)
        yield [part, mergeBlocks(own, found)]
      }
    }
  }

  /** Notes in each block which of its addresses are children, since decoding has only the batch to go by. */
  async *mark(windows: Windows): Windows {
    for await (const window of windows) {
      for (const block of window[1]) {
        const called = block.kept?.transactions.flatMap(({ to, trace }) => [
          to,
          ...(trace?.calls ?? []).map((call) => call.to),
        ])
        for (const address of new Set([...unpackLogs(block.logs).map((log) => log.address), ...(called ?? [])])) {
          const keys = address ? this.keysOf(address, block.number) : []
          if (!address || keys.length === 0) continue
          block.children ??= {}
          block.children[address] = keys
        }
      }
      yield window
    }
  }

  private keysOf(address: string, block: number): string[] {
    return this.families
      .filter(({ born }) => (born.get(address) ?? Infinity) <= block)
      .map(({ factory }) => factory.key)
  }

  private selectors(paths: ReadonlyMap<string, string[]>): string[] {
    return fewestSelectors(
      this.families.flatMap(({ factory, born }) => {
        const addresses = born.size > MOST_LISTED ? ['*'] : [...born.keys()]
        return (paths.get(factory.key) ?? []).flatMap((path) => addresses.map((address) => `logs/${address}${path}`))
      }),
    )
  }

  /** Finds the children from before the range that the facts may lack: at the start, and after blocks were skipped. */
  private async searchEarlier(family: Family, signal: AbortSignal): Promise<Fact[]> {
    const { factory, born } = family
    const { from: next, final, facts: held, parentHash } = this.range
    const searched = held?.get(searchedKey(factory)) as number | undefined
    if (searched !== undefined && parentHash) return []
    const from =
      searched === undefined
        ? (factory.startBlock ?? (await findCreationBlock(this.tools.rpc, [factory.address], signal)) ?? 0)
        : [...born.values()].reduce((a, b) => Math.max(a, b), searched)
    const facts: Fact[] = searched === undefined ? [{ key: searchedKey(factory), value: next }] : []
    if (from >= next) return facts
    this.tools.log.info({ factory: factory.address, from, to: next - 1 }, 'looking for earlier children')
    try {
      for await (const [, blocks] of this.tools.search(
        { from, to: next - 1, final },
        [factorySelector(factory)],
        signal,
      )) {
        for (const block of blocks) for (const fact of learn(family, block)) facts.push(fact)
      }
    } catch (cause) {
      if (!isNodeFault(cause, 'history_unavailable')) throw cause
      throw new NodeError(
        'history_unavailable',
        `The children of ${factory.address} cannot be found. ${cause.message}`,
        {
          remedy: 'Here that is the start_block within factory, which leaves out older children.',
          cause,
        },
      )
    }
    return facts
  }

  /** Facts need a block, so the span's first is fetched if it had no logs. False when that height has none. */
  private async attach(facts: Fact[], { from }: BlockSpan, blocks: Block[], signal: AbortSignal): Promise<boolean> {
    if (blocks[0]?.number !== from) {
      const vouch = this.tools.tracker.vouch(from, this.range.final)
      const [header] = await fetchHeaders(this.tools.rpc, [from], signal, undefined, vouch)
      if (header)
        blocks.unshift({
          number: from,
          hash: header.hash,
          parentHash: header.parentHash,
          time: header.time,
          logs: NO_LOGS,
        })
    }
    if (blocks[0]) blocks[0].facts = facts
    return blocks.length > 0
  }
}

/** Adds the children that a block announces, and gives a fact for each new one. */
function learn({ factory, born }: Family, { number, logs }: Block): Fact[] {
  const { address, decoder, position, startBlock = 0 } = factory
  const facts: Fact[] = []
  for (const log of number < startBlock ? [] : unpackLogs(logs)) {
    if (log.address !== address || log.topics[0] !== decoder.topic0) continue
    const result = decoder.decode(log.topics, log.data)
    if (result instanceof AbiMismatch) {
      const problem = `A log of factory ${address} in block ${number} does not fit ${decoder.signature}: ${result.reason}.`
      throw new ChainsinkError('factory_misfit', problem, { remedy: "Correct the factory's event." })
    }
    for (const child of [result.values[position]].flat() as string[]) {
      if (born.has(child) || child === ZERO_ADDRESS) continue
      born.set(child, number)
      facts.push({ key: `${searchedKey(factory)}/${child}`, value: number })
    }
  }
  return facts
}

/** Two readings of the same blocks as one, each log once. */
function mergeBlocks(first: Block[], second: Block[]): Block[] {
  const merged = new Map(first.map((block) => [block.number, block]))
  for (const block of second) {
    const other = merged.get(block.number)
    if (other && other.hash !== block.hash) throw replaced(block.number)
    const logs = other ? mergeLogs(block.number, [other.logs, block.logs]) : block.logs
    merged.set(block.number, { ...block, ...other, logs })
  }
  return [...merged.values()].sort((a, b) => a.number - b.number)
}

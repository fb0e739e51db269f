import { type BlockRange, type BlockSpan, type Fact, isNodeFault, type Logger, NodeError } from '#core'
import type { CompiledFactory } from '../decode/contracts.ts'
import type { RpcClient } from '../node/client.ts'
import type { HeadTracker } from '../node/head-tracker.ts'
import { fetchHeaders, replaced } from '../node/headers.ts'
import { NO_LOGS, packLogs, unpackLogs } from '../packed-logs.ts'
import type { Block } from '../raw.ts'
import { findCreationBlock } from '../state/contract-state.ts'
import { Family } from './family.ts'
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

/**
 * The children of a source's factories, for one `fetchRange`. They are all that the factory ever made, wherever
 * indexing began, so that an archived batch is complete for any later version.
 */
export class Children {
  /** Outer factories come before those nested in them. */
  private readonly families: Family[] = []
  private readonly levels: Family[][]
  private readonly range: BlockRange
  private readonly tools: ChildrenTools

  constructor(levels: readonly CompiledFactory[][], range: BlockRange, tools: ChildrenTools) {
    this.range = range
    this.tools = tools
    this.levels = levels.map((factories) => {
      const level = factories.map((factory) => {
        const parents = this.families.find((family) => family.factory.key === factory.parent?.key)
        return new Family(factory, parents, range.facts ?? [])
      })
      this.families.push(...level)
      return level
    })
  }

  /** What the windows that are given to `addLogs` must hold. */
  get outermostSelectors(): string[] {
    return announcementsOf(this.levels[0] ?? [])
  }

  /** Learns children, one level after another, and adds their logs. `paths` has the topic paths wanted, by factory key. */
  async *addLogs(windows: Windows, paths: ReadonlyMap<string, string[]>, signal: AbortSignal): Windows {
    let earlier: Fact[] = []
    for (const family of this.families) earlier = earlier.concat(await this.searchEarlier(family, signal))
    const wanted = (): string[] =>
      this.families.flatMap((family) => (paths.get(family.factory.key) ?? []).flatMap((path) => family.selectors(path)))
    let stream = this.withFacts(windows, earlier, signal)
    for (const [depth, level] of this.levels.entries()) {
      const next = this.levels[depth + 1]
      stream = this.learnAndFetch(stream, level, next ? () => announcementsOf(next) : wanted, signal)
    }
    yield* stream
  }

  /** The selectors are worked out for each window, once its children are known. */
  private async *learnAndFetch(
    windows: Windows,
    level: Family[],
    selectorsNow: () => string[],
    signal: AbortSignal,
  ): Windows {
    for await (const [span, blocks] of windows) {
      for (const block of blocks) {
        const facts = level.flatMap((family) => family.learn(block))
        if (facts.length > 0) block.facts = [...(block.facts ?? []), ...facts]
      }
      const selectors = fewestSelectors(selectorsNow())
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

  private async *withFacts(windows: Windows, facts: Fact[], signal: AbortSignal): Windows {
    let attached = facts.length === 0
    for await (const [span, blocks] of windows) {
      if (!attached) attached = await this.attach(facts, span, blocks, signal)
      yield [span, blocks]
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
    return this.families.filter((family) => family.has(address, block)).map(({ factory }) => factory.key)
  }

  /** Finds the children from before the range that the facts may lack: at the start, and after blocks were skipped. */
  private async searchEarlier(family: Family, signal: AbortSignal): Promise<Fact[]> {
    const { factory, born, searchedKey } = family
    const { from: next, final, facts: held, parentHash } = this.range
    const searched = held?.get(searchedKey) as number | undefined
    if (searched !== undefined && parentHash) return []
    const from =
      searched === undefined
        ? (family.firstParentBlock ??
          factory.startBlock ??
          (await findCreationBlock(this.tools.rpc, [factory.address], signal)) ??
          0)
        : [...born.values()].reduce((a, b) => Math.max(a, b), searched)
    const facts: Fact[] = searched === undefined ? [{ key: searchedKey, value: next }] : []
    if (from >= next || family.announcementSelectors().length === 0) return facts
    this.tools.log.info({ factory: factory.label, from, to: next - 1 }, 'looking for earlier children')
    try {
      for await (const [, blocks] of this.tools.search(
        { from, to: next - 1, final },
        family.announcementSelectors(),
        signal,
      )) {
        for (const block of blocks) for (const fact of family.learn(block)) facts.push(fact)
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

const announcementsOf = (level: Family[]): string[] => level.flatMap((family) => family.announcementSelectors())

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

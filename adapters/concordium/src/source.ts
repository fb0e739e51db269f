import {
  type BlockHeader,
  type BlockRange,
  type ChainBalance,
  type ChainCursor,
  type ChainSource,
  type DecodedBlock,
  type DiscoveredContract,
  type EventShape,
  firstBlockWhere,
  type Holding,
  isNodeFault,
  type JsonObject,
  type RawBatch,
  type SourceConfig,
  type SourceContext,
  type TokenInfo,
} from '#core'
import { parseContract } from './addresses.ts'
import { type ConcordiumContract, type ConcordiumTuning, isCis2 } from './config.ts'
import { decodeBlocks } from './decode/blocks.ts'
import { cis2Layouts } from './decode/cis2.ts'
import { allows, ContractRules } from './decode/contract-rules.ts'
import { tokenLayouts, tokenName } from './decode/plt.ts'
import type { EventLayout } from './decode/schema/event-schema.ts'
import { Lookups } from './fetch/lookups.ts'
import { type FetchServices, RangeFetcher } from './fetch/range-fetcher.ts'
import { FetchScope, selectorsOf } from './fetch/selection.ts'
import type { EndpointQueries, Header } from './node/endpoint-queries.ts'
import { Nodes } from './node/nodes.ts'
import type { RawBlocks } from './raw.ts'
import { balanceOf } from './state/balances.ts'
import { discoverContract } from './state/discover.ts'
import { CallReader } from './state/reader.ts'

/** Follows finalized blocks only, which are never replaced. */
export class ConcordiumSource implements ChainSource<RawBlocks> {
  readonly selectors: string[]
  readonly reader: CallReader
  private readonly contracts: ConcordiumContract[]
  private readonly rules: ContractRules
  private readonly selection: FetchScope
  private readonly nodes: Nodes
  private readonly services: FetchServices

  constructor(config: SourceConfig<ConcordiumContract, JsonObject, ConcordiumTuning>, context: SourceContext) {
    const { connection, contracts, tuning } = config
    const nodes = new Nodes(connection, tuning.tls_ca, context)
    this.selectors = selectorsOf(config)
    this.reader = new CallReader(nodes)
    this.contracts = contracts
    this.rules = new ContractRules(contracts)
    this.selection = new FetchScope(this.selectors)
    this.nodes = nodes
    this.services = { nodes, context, lookups: new Lookups(nodes, context), concurrency: connection.concurrency }
  }

  cursor(signal: AbortSignal): Promise<ChainCursor> {
    return this.nodes.request('GetConsensusInfo', signal, async (node) => {
      const { genesis, final, finalHash } = await node.consensus()
      this.nodes.pool.reportHead(node.endpoint, final)
      return { network: { genesis }, oldest: 0, final, head: final, headHash: finalHash }
    })
  }

  fetchRange(range: BlockRange, signal: AbortSignal): AsyncIterable<RawBatch<RawBlocks>> {
    const selection = range.only ? new FetchScope(range.only) : this.selection
    return new RangeFetcher(this.services, selection, signal).batches(range)
  }

  decode(batch: RawBatch<RawBlocks>): DecodedBlock[] {
    return decodeBlocks(batch.raw, this.rules, this.selection)
  }

  async blockAt(number: number, signal: AbortSignal): Promise<BlockHeader | null> {
    const header = await unlessPruned(this.header(number, signal))
    return header && { number, hash: header.hash, time: header.time }
  }

  /** No query gives it, so heights are bisected. */
  async creationBlock(signal: AbortSignal): Promise<number | null> {
    const addresses = new Set(this.contracts.flatMap((contract) => contract.address))
    if (addresses.has('*')) return null
    const { final } = await this.cursor(signal)
    let earliest: number | null = null
    for (const address of addresses) {
      const exists = async (at: number): Promise<boolean> => (await this.exists(address, at, signal)) === true
      if (!(await exists(final))) {
        const fields = { address, block: final }
        this.services.context.log.warn(fields, 'no such contract or token yet; check the address and the network')
      } else if (earliest === null || (await exists(earliest)))
        earliest = await firstBlockWhere(0, earliest ?? final, exists)
    }
    // A search that ended at the oldest block of a node without history has not found the creation.
    if (earliest) await this.header(earliest - 1, signal)
    return earliest
  }

  /** A CIS-2 token keeps its name and decimals off the chain, at a URL of its choosing, which is not fetched. */
  async tokenInfo({ token }: { token: string }, block: number, signal: AbortSignal): Promise<TokenInfo> {
    const existedBefore = block > 0 && (await this.exists(token, block - 1, signal))
    const info = parseContract(token)
      ? null
      : await this.nodes.request('GetTokenInfo', signal, async (node) => {
          const { final, finalHash } = await node.consensus()
          if (final < block) throw node.behind(`does not have block ${block} yet`)
          return node.token(token, finalHash)
        })
    const decimals = info?.decimals ?? null
    return { name: info && tokenName(info.stateCbor), symbol: info?.id ?? null, decimals, existedBefore }
  }

  balanceOf(holding: Holding, block: number, signal: AbortSignal): Promise<ChainBalance | null> {
    return balanceOf(this.nodes, holding, block, signal)
  }

  discoverContract(address: string, signal: AbortSignal): Promise<DiscoveredContract> {
    return discoverContract(this.services, address, signal)
  }

  async describeEvents(signal: AbortSignal, { offline = false } = {}): Promise<EventShape[]> {
    const shapes: EventShape[] = []
    for (const entry of this.contracts) {
      if (!entry.name) continue
      const layouts = new Map<string, EventLayout>()
      for (const address of entry.address) {
        for (const layout of await this.layouts(entry, address, offline, signal)) {
          if (!layouts.has(layout.name) && allows(entry, layout.name)) layouts.set(layout.name, layout)
        }
      }
      const addresses = offline ? entry.address : await this.spelled(entry, signal)
      const common = { contractName: entry.name, addresses, kind: 'event' } as const
      shapes.push(...[...layouts.values()].map((layout) => ({ ...common, ...layout })))
    }
    return shapes
  }

  /** NOT_FOUND also means an unknown block, so one endpoint is asked for both. Null when none has the block. */
  exists(address: string, number: number, signal: AbortSignal): Promise<boolean | null> {
    const contract = parseContract(address)
    const answer = this.nodes.request(contract ? 'GetInstanceInfo' : 'GetTokenInfo', signal, async (node) => {
      const { hash } = await node.header(number)
      return (await (contract ? node.instance(contract, hash) : node.token(address, hash))) !== null
    })
    return unlessPruned(answer)
  }

  /** A token's id in the chain's own letter case; null when there is no such token. */
  async tokenId(token: string, signal: AbortSignal): Promise<string | null> {
    const ask = async (node: EndpointQueries) => node.token(token, (await node.consensus()).finalHash)
    return (await this.nodes.request('GetTokenInfo', signal, ask))?.id ?? null
  }

  async close(): Promise<void> {
    this.nodes.close()
  }

  private header(number: number, signal: AbortSignal): Promise<Header> {
    return this.nodes.request('GetBlockInfo', signal, (node) => node.header(number), number)
  }

  /** An entry's addresses as rows hold them: the config may write a token's id in another letter case. */
  private async spelled({ address: addresses }: ConcordiumContract, signal: AbortSignal): Promise<string[]> {
    const spelled: string[] = []
    for (const address of addresses) {
      const isToken = address !== '*' && !parseContract(address)
      spelled.push((isToken && (await this.tokenId(address, signal))) || address)
    }
    return spelled
  }

  /** In the order in which decoders are tried. The embedded schema is that of the contract's present code. */
  private async layouts(
    entry: ConcordiumContract,
    address: string,
    offline: boolean,
    signal: AbortSignal,
  ): Promise<EventLayout[]> {
    const contract = parseContract(address)
    if (!contract && address !== '*') return tokenLayouts
    const files = Object.values(entry.abi ?? {})
    const found =
      contract && !offline
        ? await this.nodes.request('GetInstanceInfo', signal, async (node) => {
            const { finalHash } = await node.consensus()
            return { finalHash, instance: await node.instance(contract, finalHash) }
          })
        : null
    const own = found?.instance?.name && files.length > 1 ? [entry.abi?.[found.instance.name]] : files
    const embedded =
      found?.instance && (await this.services.lookups.embedded(found.instance, { hash: found.finalHash }, signal))
    const schemas = [...own, embedded?.eventType].flatMap((type) =>
      typeof type === 'string' ? [this.rules.schema(type)] : [],
    )
    const layouts = [...(isCis2(entry) ? cis2Layouts() : []), ...schemas.flatMap((schema) => schema.layouts())]
    return !contract && entry.standard?.includes('plt') ? [...layouts, ...tokenLayouts] : layouts
  }
}

function unlessPruned<Result>(answer: Promise<Result>): Promise<Result | null> {
  return answer.catch((error: unknown) => {
    if (isNodeFault(error, 'history_unavailable')) return null
    throw error
  })
}

import { type BlockRange, NodeError, prefetch, type RawBatch, type SourceContext } from '#core'
import type { EndpointQueries, Header, Instance } from '../node/endpoint-queries.ts'
import type { Nodes } from '../node/nodes.ts'
import type {
  RawBlock,
  RawBlocks,
  RawHolder,
  RawSkipped,
  RawTokenEvent,
  RawTransaction,
  RawTransactionEvents,
} from '../raw.ts'
import { BatchBuilder } from './batch-builder.ts'
import type { Lookups } from './lookups.ts'
import type { FetchScope } from './selection.ts'
import { BlockTrace, type ContractLog } from './trace.ts'
import { summarize } from './transactions.ts'

export interface FetchServices {
  nodes: Nodes
  lookups: Lookups
  context: SourceContext
  concurrency: number
}

interface FetchedBlock {
  header: Header
  trace: BlockTrace
  transactions: RawTransaction[]
}

function* heightsToRead({ from, to, heights }: BlockRange): Generator<number> {
  if (heights) return yield* heights
  for (let height = from; height <= to; height++) yield height
}

/**
 * One call of `fetchRange`. The node has no range query and no filter, so blocks are fetched one
 * by one, concurrently, and then read in order to follow each contract's code through upgrades.
 * A list of heights names the blocks with upgrades too, so that holds when the others are left out.
 */
export class RangeFetcher {
  private readonly services: FetchServices
  private readonly selection: FetchScope
  private readonly signal: AbortSignal
  /** Each contract that has logged in this range, as at the start of the block being read. */
  private readonly instances = new Map<string, Instance>()

  constructor(services: FetchServices, selection: FetchScope, signal: AbortSignal) {
    this.services = services
    this.selection = selection
    this.signal = signal
  }

  async *batches(range: BlockRange): AsyncGenerator<RawBatch<RawBlocks>> {
    const final = range.final ?? range.to
    const fetch = (height: number, signal: AbortSignal): Promise<FetchedBlock> => this.fetchBlock(height, signal)
    let builder: BatchBuilder | undefined
    let last: Header | undefined
    const begin = (): BatchBuilder => new BatchBuilder(last ? last.number + 1 : range.from, this.selection.transactions)
    try {
      for await (let block of prefetch(heightsToRead(range), this.services.concurrency, fetch, this.signal)) {
        const { number, parentHash } = block.header
        if (last?.number === number - 1 && parentHash !== last.hash) {
          block = await this.fetchBlock(number, this.signal, last.hash)
        } else if (number === range.from && range.parentHash && parentHash !== range.parentHash) {
          // If no endpoint agrees, the caller's hash may be the wrong one: the batch's `parentHash` tells it so.
          const disagreeing = block
          block = await this.fetchBlock(number, this.signal, range.parentHash).catch(() => disagreeing)
        }
        builder ??= begin()
        builder.add(await this.readBlock(block, builder), number > final)
        last = block.header
        if (!builder.due && number < Math.min(final, range.to)) continue
        const finished = builder.finish()
        builder = undefined
        yield* finished
      }
    } catch (error) {
      // The blocks before the one that failed are good, and were costly to get.
      if (builder && !this.signal.aborted) yield* builder.finish()
      throw error
    }
    builder ??= begin()
    builder.passOver(range.to)
    yield* builder.finish()
  }

  private async fetchBlock(height: number, signal: AbortSignal, parentHash?: string): Promise<FetchedBlock> {
    const { nodes } = this.services
    const askHeader = async (node: EndpointQueries): Promise<Header> => {
      const found = await node.header(height)
      if (!parentHash || found.parentHash === parentHash) return found
      const message = `${node.endpoint.label} says block ${height} follows ${found.parentHash}, not ${parentHash}.`
      throw new NodeError('unavailable', message, {
        block: height,
        remedy: 'Nodes have miscounted after protocol updates: upgrade this one, or add another to urls.',
      })
    }
    const header = await nodes.request('GetBlockInfo', signal, askHeader, height)
    const empty = (): FetchedBlock => ({ header, trace: new BlockTrace(this.selection), transactions: [] })
    if (header.meta.transaction_count === 0) return empty()
    const askTransactions = async (node: EndpointQueries): Promise<FetchedBlock> => {
      const block = empty()
      await node.eachSummary(header, (summary, index) => {
        block.trace.read(summary, index)
        if (this.selection.transactions) block.transactions.push(summarize(summary, index))
      })
      return block
    }
    return nodes.request('GetBlockTransactionEvents', signal, askTransactions, height)
  }

  private async readBlock(fetched: FetchedBlock, builder: BatchBuilder): Promise<RawBlock> {
    const { header, trace } = fetched
    const skipped = [...trace.skipped, ...(await this.resolveAliases(fetched))]
    const events: RawTransactionEvents[] = []
    for (const transaction of trace.transactions) {
      const found: RawTransactionEvents[2] = []
      for (const event of transaction.events) {
        if (Array.isArray(event)) found.push(event)
        else found.push([event.position, await this.emitterOf(event, fetched, builder), event.bytes])
      }
      events.push([transaction.index, transaction.hash, found])
    }
    for (const [address, { last }] of trace.modules) {
      const instance = this.instances.get(address)
      if (instance) instance.module = last
    }
    for (const what of trace.unknown) this.services.context.countSkipped(what)

    const { meta, ...identity } = header
    const transactions = fetched.transactions.filter((transaction) => this.selection.keeps(transaction))
    const keep = this.selection.keepsEveryBlock || transactions.length > 0
    return {
      ...identity,
      events,
      ...(skipped.length > 0 && { skipped }),
      ...(keep && { kept: { meta, transactions } }),
    }
  }

  private async emitterOf(log: ContractLog, { header, trace }: FetchedBlock, builder: BatchBuilder): Promise<number> {
    const { lookups } = this.services
    const { address } = log
    let instance = this.instances.get(address)
    if (!instance) {
      // The node tells how the block ended; the block's first upgrade, if any, tells how it began.
      const { name, module } = trace.created.get(address) ?? (await lookups.instance(address, header, this.signal))
      instance = { name, module: trace.modules.get(address)?.first ?? module }
      this.instances.set(address, instance)
    }
    const code = { name: instance.name, module: log.module ?? instance.module }
    return (
      builder.emitterIndex(address, code.module) ??
      builder.addEmitter({ address, ...code, ...(await lookups.embedded(code, header, this.signal)) })
    )
  }

  /** Token events name an account by whichever alias the sender wrote. Gives those left under a second one. */
  private async resolveAliases({ header, trace }: FetchedBlock): Promise<RawSkipped[]> {
    const { lookups, concurrency } = this.services
    const holders = trace.transactions.flatMap(({ events }) => events.flatMap(holdersOf))
    const canonical = new Map<string, string | null | undefined>(
      holders.map(([written]) => [written, lookups.knownAccount(written)]),
    )
    const unknown = [...canonical.keys()].filter((written) => !canonical.get(written))
    const lookUp = async (written: string, signal: AbortSignal): Promise<[string, string | null]> => [
      written,
      await lookups.canonicalAccount(written, header, signal),
    ]
    if (unknown.length > 0) {
      for await (const [written, own] of prefetch(unknown, concurrency, lookUp, this.signal))
        canonical.set(written, own)
    }
    for (const holder of holders) {
      const own = canonical.get(holder[0])
      if (own && own !== holder[0]) holder[1] = own
    }
    const isSplit = (event: ContractLog | RawTokenEvent): event is RawTokenEvent =>
      holdersOf(event).some(([written]) => canonical.get(written) === null)
    return trace.transactions.flatMap(({ index: transaction, hash, events }) =>
      events
        .filter(isSplit)
        .map(([position, token]) => ({ transaction, hash, position, what: 'account_alias', token })),
    )
  }
}

function holdersOf(event: ContractLog | RawTokenEvent): NonNullable<RawHolder>[] {
  if (!Array.isArray(event) || event[2] === 'module') return []
  return (event[2] === 'transfer' ? [event[5], event[6]] : [event[5]]).filter((holder) => holder !== null)
}

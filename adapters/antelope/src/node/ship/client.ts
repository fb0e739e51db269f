import {
  type BlockRange,
  type ChainCursor,
  type Connection,
  type Endpoint,
  EndpointPool,
  NodeError,
  networkDifference,
  type SourceContext,
} from '#core'
import type { AntelopeConfig } from '../../config.ts'
import type { FetchScope } from '../../fetch/selection.ts'
import type { Header } from '../../raw.ts'
import { BlockStream, type ScannedBlock } from './block-stream.ts'
import { behind, coverageOf, FIRST_LOGGED_BLOCK, historyUnavailable, unreadable } from './coverage.ts'
import { blocksRequest, readBlockResult, readHeader, readStatus, STATUS_REQUEST, type Status } from './messages.ts'
import { ShipSocket } from './socket.ts'

const DEFAULT_WINDOW = 512
const GATHER_MS = 1000
const MOST_IDLE_SOCKETS = 2

const networkOf = ({ chainId }: Status): Record<string, string> => (chainId ? { chain_id: chainId } : {})

/** A source's State History endpoints. Sockets are kept between calls. */
export class ShipClient {
  private readonly pool: EndpointPool
  private readonly connection: Connection
  private readonly window: number
  private readonly needsDeltas: boolean
  private readonly sockets = new Set<ShipSocket>()
  private idle: ShipSocket[] = []
  /** The newest block that any endpoint has called irreversible. */
  private final = 0

  constructor(config: AntelopeConfig, { log, observer }: SourceContext) {
    this.connection = config.connection
    this.window = config.tuning.max_messages_in_flight ?? DEFAULT_WINDOW
    this.needsDeltas = config.contracts.some((contract) => contract.tables)
    this.pool = new EndpointPool({
      connection: config.connection,
      log,
      observer,
      identify: (endpoint, signal) => this.borrow(endpoint, signal, async (_socket, status) => networkOf(status)),
    })
  }

  async network(signal: AbortSignal): Promise<Record<string, string>> {
    if (!this.pool.network.chain_id) await this.cursor(signal)
    return this.pool.network
  }

  cursor(signal: AbortSignal): Promise<ChainCursor> {
    return this.pool.request({ method: 'get_status', signal }, (endpoint, attempt) =>
      this.borrow(endpoint, attempt, async (socket, status) => {
        const coverage = coverageOf(endpoint, status, this.needsDeltas)
        this.pool.reportHead(endpoint, coverage.head)
        this.final = Math.max(this.final, coverage.final)
        const head =
          coverage.head === status.head.number ? status.head : await askHeader(socket, coverage.head, attempt)
        const finalHash = coverage.final === status.irreversible.number ? status.irreversible.id : undefined
        return { network: networkOf(status), ...coverage, headHash: head.id, finalHash }
      }),
    )
  }

  /** Throws `history_unavailable` when no endpoint has the block any more. */
  header(number: number, signal: AbortSignal): Promise<Header> {
    return this.pool.request({ method: 'get_block_header', signal }, (endpoint, attempt) =>
      this.borrow(endpoint, attempt, (socket, status) => {
        const { oldest, final, head } = coverageOf(endpoint, status, false)
        const first = Math.max(oldest, FIRST_LOGGED_BLOCK)
        if (number < first) throw historyUnavailable(endpoint, number, first)
        // An endpoint that is behind may hold an orphan at a height that is irreversible, and later blocks on top of it.
        const settled = Math.min(number, this.final)
        if (final < settled) throw behind(endpoint, settled, final)
        if (head < number) throw behind(endpoint, number, head)
        return askHeader(socket, number, attempt)
      }),
    )
  }

  /**
   * Every block of the range, in runs. Each run is one request to the pool, so a stream that breaks or stalls
   * resumes at the next block on whichever endpoint is then best.
   */
  async *blocks(range: BlockRange, selection: FetchScope, signal: AbortSignal): AsyncGenerator<ScannedBlock[]> {
    const gatherMs = Math.min(GATHER_MS, this.connection.timeoutMs / 4)
    const held: { stream: BlockStream | null } = { stream: null }
    let last: Header | undefined
    try {
      for (let from = range.from; from <= range.to; from = last.number + 1) {
        const rest = { ...range, from, parentHash: last?.id }
        const run = await this.pool.request({ method: 'get_blocks', signal }, async (endpoint, attempt) => {
          let { stream } = held
          held.stream = null
          if (stream && !stream.continues(endpoint, rest.from)) this.discard(stream.socket)
          if (!stream?.continues(endpoint, rest.from))
            stream = await this.openStream(endpoint, rest, selection, attempt)
          try {
            const blocks = await stream.take(gatherMs, attempt)
            if (stream.finished) this.release(stream.socket)
            else held.stream = stream
            return blocks
          } catch (error) {
            this.discard(stream.socket)
            throw error
          }
        })
        last = run.at(-1) as Header
        yield run
      }
    } finally {
      // Results already on their way carry no request id, so the socket cannot serve another.
      if (held.stream) this.discard(held.stream.socket)
    }
  }

  close(): void {
    for (const socket of this.sockets) this.discard(socket)
  }

  /** Asks for as much of the range as the endpoint has, and for final blocks only if it agrees that they are. */
  private async openStream(
    endpoint: Endpoint,
    { from, to, final = to, parentHash }: BlockRange,
    selection: FetchScope,
    signal: AbortSignal,
  ): Promise<BlockStream> {
    const { socket, status } = await this.acquire(endpoint, signal)
    try {
      const coverage = coverageOf(endpoint, status, selection.wantsRows)
      if (from < coverage.oldest) throw historyUnavailable(endpoint, from, coverage.oldest)
      const irreversibleOnly = from <= final
      // Reversible blocks are committed with the final one, so they too must be of its fork.
      if (!irreversibleOnly && coverage.final < final) throw behind(endpoint, final, coverage.final)
      const newest = irreversibleOnly ? Math.min(final, coverage.final) : coverage.head
      if (from > newest) throw behind(endpoint, from, newest)
      const request = { from, to: Math.min(to, newest), irreversibleOnly }
      return new BlockStream(socket, { ...request, selection, window: this.window, previous: parentHash ?? null })
    } catch (error) {
      // Behind a load balancer, a new socket may reach a node that has the blocks.
      this.discard(socket)
      throw error
    }
  }

  private async borrow<Result>(
    endpoint: Endpoint,
    signal: AbortSignal,
    use: (socket: ShipSocket, status: Status) => Promise<Result>,
  ): Promise<Result> {
    const { socket, status } = await this.acquire(endpoint, signal)
    try {
      const result = await use(socket, status)
      this.release(socket)
      return result
    } catch (error) {
      this.discard(socket)
      throw error
    }
  }

  /** A socket of one's own, with a fresh status. Behind a load balancer each socket may reach another node. */
  private async acquire(endpoint: Endpoint, signal: AbortSignal): Promise<{ socket: ShipSocket; status: Status }> {
    for (const spoilt of this.idle.filter((candidate) => !candidate.idle)) this.discard(spoilt)
    const kept = this.idle.find((candidate) => candidate.endpoint === endpoint)
    this.idle = this.idle.filter((candidate) => candidate !== kept)
    const socket = kept ?? (await ShipSocket.connect(endpoint, this.connection, signal))
    this.sockets.add(socket)
    try {
      socket.send(STATUS_REQUEST)
      const status = readStatus(await socket.next(signal))
      const difference = networkDifference(this.pool.network, networkOf(status))
      if (!difference) return { socket, status }
      throw new NodeError('unusable', `${endpoint.label} serves another network: ${difference}.`, {
        remedy: 'Point every URL of the source at the same network.',
      })
    } catch (error) {
      this.discard(socket)
      throw error
    }
  }

  private release(socket: ShipSocket): void {
    this.idle.unshift(socket)
    for (const surplus of this.idle.slice(MOST_IDLE_SOCKETS)) this.discard(surplus)
  }

  private discard(socket: ShipSocket): void {
    socket.close()
    this.sockets.delete(socket)
    this.idle = this.idle.filter((candidate) => candidate !== socket)
  }
}

async function askHeader(socket: ShipSocket, number: number, signal: AbortSignal): Promise<Header> {
  socket.send(blocksRequest({ from: number, to: number, irreversibleOnly: false, traces: false, deltas: false }, 1))
  const message = await socket.next(signal, number)
  try {
    const { position, block } = readBlockResult(message)
    if (position?.number !== number || !block) throw new Error('the reply lacks that block')
    return readHeader(position, block)
  } catch (error) {
    throw unreadable(socket.endpoint, number, error)
  }
}

import { type Endpoint, NodeError } from '#core'
import { Reader } from '../../decode/reader.ts'
import type { FetchScope } from '../../fetch/selection.ts'
import type { Header, RawRow } from '../../raw.ts'
import { unreadable } from './coverage.ts'
import { scanDeltas } from './deltas.ts'
import {
  ackRequest,
  type BlocksRequest,
  blocksRequest,
  countReceipts,
  readBlockResult,
  readHeader,
} from './messages.ts'
import type { ShipSocket } from './socket.ts'
import { scanTraces, type Traces } from './traces.ts'

export interface ScannedBlock extends Header, Traces {
  rows: RawRow[]
}

export interface StreamOptions extends Omit<BlocksRequest, 'traces' | 'deltas'> {
  selection: FetchScope
  /** How many blocks the node may send ahead of those taken. */
  window: number
  /** The id that the first block must name as its parent, when resuming. */
  previous: string | null
}

const MOST_ITEMS = 10_000
const MOST_BLOCKS = 10_000
const MOST_DATA_BYTES = 16 * 2 ** 20

/**
 * One request for blocks. The node is given exactly as many credits as there are blocks, so at the end it
 * can send nothing more, not even after a fork, and the socket is fit for another request.
 */
export class BlockStream {
  readonly socket: ShipSocket
  private readonly options: StreamOptions
  private next: number
  private previous: string | null
  /** The newest block that the node has a credit for. */
  private granted: number
  private failure: unknown = null

  constructor(socket: ShipSocket, options: StreamOptions) {
    this.socket = socket
    this.options = options
    this.next = options.from
    this.previous = options.previous
    this.granted = Math.min(options.to, options.from + options.window - 1)
    const request = { ...options, traces: true, deltas: options.selection.wantsRows }
    socket.send(blocksRequest(request, this.granted - options.from + 1))
  }

  continues(endpoint: Endpoint, from: number): boolean {
    return this.socket.endpoint === endpoint && this.next === from
  }

  get finished(): boolean {
    return this.next > this.options.to
  }

  /** The next block, and those that follow within `gatherMs` of the call. A failure after the first waits its turn. */
  async take(gatherMs: number, signal: AbortSignal): Promise<ScannedBlock[]> {
    if (this.failure) throw this.failure
    const deadline = performance.now() + gatherMs
    const blocks: ScannedBlock[] = []
    let items = 0
    let bytes = 0
    try {
      for (;;) {
        const block = await this.nextBlock(signal)
        blocks.push(block)
        items += block.actions.length + block.rows.length + block.transactions.length
        for (const action of block.actions) bytes += action.data.length
        for (const row of block.rows) bytes += row.value.length
        if (this.finished || items >= MOST_ITEMS || blocks.length >= MOST_BLOCKS || bytes >= MOST_DATA_BYTES) break
        const waitMs = deadline - performance.now()
        if (waitMs <= 0 || !(await this.socket.ready(signal, waitMs))) break
      }
    } catch (error) {
      if (blocks.length === 0 || signal.aborted) throw error
      this.failure = error
    }
    return blocks
  }

  private async nextBlock(signal: AbortSignal): Promise<ScannedBlock> {
    const message = await this.socket.next(signal, this.next)
    try {
      return this.accept(message)
    } catch (error) {
      throw unreadable(this.socket.endpoint, this.next, error)
    }
  }

  private accept(message: Buffer): ScannedBlock {
    const { selection } = this.options
    const { irreversible, position, block, traces, deltas } = readBlockResult(message)
    // A fork has no message of its own: the node just goes back.
    if (position && position.number < this.next) throw this.forked(position.number)
    // Nor has missing history: Leap skips ahead, and Spring leaves out what it lacks.
    const lacking = (part: string): NodeError => this.lacking(part, irreversible.number)
    if (position?.number !== this.next || !block) throw lacking('block')
    if (!traces) throw lacking('the traces of block')
    if (!deltas && selection.wantsRows) throw lacking('the table deltas of block')
    // Each transaction has a trace, and so has the implicit onblock unless it failed.
    if (new Reader(traces).varuint() < (countReceipts(block) ?? 0)) throw lacking('all the traces of block')
    const header = readHeader(position, block)
    if (this.previous !== null && header.previous !== this.previous) throw this.forked(header.number - 1)

    const found = scanTraces(traces, selection)
    const scanned = { ...header, ...found, rows: deltas ? scanDeltas(deltas, selection, found.unread) : [] }
    this.previous = header.id
    this.next++
    this.acknowledge()
    return scanned
  }

  /** Tops the credits up once half are used, so that the node never waits for a consumer that keeps up. */
  private acknowledge(): void {
    const { to, window } = this.options
    const wanted = Math.min(to, this.next + window - 1)
    if (wanted === this.granted || this.granted - this.next + 1 > window / 2) return
    this.socket.send(ackRequest(wanted - this.granted))
    this.granted = wanted
  }

  private forked(block: number): NodeError {
    const { label } = this.socket.endpoint
    return this.options.irreversibleOnly
      ? new NodeError('unavailable', `${label} disagrees about block ${block}, which is irreversible.`, {
          block,
          remedy: 'Its logs may hold an orphan: add another State History node to urls.',
        })
      : new NodeError('chain_changed', `Block ${block} was replaced while ${label} was being read.`)
  }

  private lacking(part: string, irreversible: number): NodeError {
    const message = `${this.socket.endpoint.label} did not send ${part} ${this.next}, though its status lists it.`
    // Near the head this happens around forks, and passes.
    if (this.next > irreversible) return new NodeError('unavailable', message, { outage: true })
    return new NodeError('history_unavailable', message, {
      block: this.next,
      remedy: 'Its logs have a gap or were just pruned: add a State History node that has the block to urls.',
    })
  }
}

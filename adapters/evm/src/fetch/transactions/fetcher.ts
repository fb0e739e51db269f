import { type BlockSpan, chunks, isNodeFault, NodeError, prefetch } from '#core'
import { quantity } from '../../addresses.ts'
import type { EvmOptions } from '../../config.ts'
import type { Call, RpcClient, Session, Vouch } from '../../node/client.ts'
import { Gap } from '../../node/each-transaction.ts'
import { headerFrom, replaced } from '../../node/headers.ts'
import { means, RpcError } from '../../node/provider-errors.ts'
import { fetchExistingReceipts } from '../../node/receipts.ts'
import { type Fields, type Header, readFields, readList, resultOf } from '../../node/replies.ts'
import { NO_LOGS } from '../../packed-logs.ts'
import type { Block, RawTransaction } from '../../raw.ts'
import type { Windows } from '../range-fetcher.ts'
import { callTracer, failureOf, readFrame } from './frames.ts'
import { involves, readBlockMeta, readFullHeader, readTransaction } from './read.ts'
import { readCode, readSent, type Sent } from './sent.ts'
import { packTrace } from './trace.ts'
import { fetchTraces, TRACE_REMEDY, TracerFailure } from './trace-fetcher.ts'

/** Null: every transaction. */
export type Wanted = ReadonlySet<string> | null

interface FullBlock {
  header: Header
  kept: NonNullable<Block['kept']>
  transactions: { fields: Fields; sent: Sent; index: number }[]
}

const BLOCKS_PER_REQUEST = 10
const REASONS_PER_REQUEST = 10
/** How long no revert reason is asked for after the node could not trace. */
const REASONS_PAUSE_MS = 60_000

/** Adds whole blocks, receipts and traces to the logs that were fetched. */
export class TransactionFetcher {
  private readonly rpc: RpcClient
  private readonly traced: boolean
  private readonly keepsRaw: boolean
  private noReasonsUntil = 0

  constructor(rpc: RpcClient, options: EvmOptions) {
    this.rpc = rpc
    this.traced = options.traces === true
    this.keepsRaw = options.keep_raw === true
  }

  async *addTo(
    windows: Windows,
    wanted: Wanted,
    vouchFor: (block: number) => Vouch | undefined,
    signal: AbortSignal,
  ): Windows {
    let last: Block | undefined
    for await (const [whole, withLogs] of windows) {
      const held = new Map(withLogs.map((block) => [block.number, block]))
      const task = async (span: BlockSpan, taskSignal: AbortSignal): Promise<[BlockSpan, Block[]]> => {
        const blocks: Block[] = []
        for (const full of await this.fetchBlocks(span, vouchFor(span.to), taskSignal)) {
          const { number, hash, parentHash, time } = full.header
          if ((held.get(number)?.hash ?? hash) !== hash) throw replaced(number)
          const transactions = await this.fetchTransactions(full, wanted, taskSignal).catch((error: unknown) => {
            throw aboutBlock(error, number)
          })
          const kept = !wanted || transactions.length > 0 ? { ...full.kept, transactions } : undefined
          blocks.push({ logs: NO_LOGS, ...held.get(number), number, hash, parentHash, time, kept })
        }
        for (let number = span.from; number <= span.to; number++) {
          if (held.has(number) && !blocks.some((block) => block.number === number)) throw replaced(number)
        }
        return [span, blocks]
      }
      for await (const window of prefetch(partsOf(whole), this.rpc.connection.concurrency, task, signal)) {
        for (const block of window[1]) {
          if (last && block.parentHash !== last.hash) throw replaced(block.number)
          last = block
        }
        yield window
      }
    }
  }

  private async fetchBlocks(
    { from, to }: BlockSpan,
    vouch: Vouch | undefined,
    signal: AbortSignal,
  ): Promise<FullBlock[]> {
    const calls = Array.from(
      { length: to - from + 1 },
      (_, at): Call => ['eth_getBlockByNumber', quantity(from + at), true],
    )
    try {
      const read = async (answers: unknown[], session: Session): Promise<FullBlock[]> => {
        const blocks: FullBlock[] = []
        for (const [at, answer] of answers.entries()) {
          const header = await headerFrom(answer, from + at, session)
          if (!header) continue
          const transactions = readList(header.transactions, 'list of transactions')
            .map((transaction) => readFields(transaction, 'transaction'))
            .map((fields, index) => ({ fields, sent: readSent(fields), index }))
          const meta = readBlockMeta(answer as Fields, transactions.length)
          const raw = this.keepsRaw && { header: readFullHeader(answer as Fields) }
          blocks.push({ header, transactions, kept: { meta, ...raw, traced: this.traced, transactions: [] } })
        }
        return blocks
      }
      return await this.rpc.ask(calls, signal, read, vouch)
    } catch (error) {
      if (from === to || !isNodeFault(error, 'too_large')) throw error
      const middle = Math.floor((from + to) / 2)
      const first = await this.fetchBlocks({ from, to: middle }, vouch, signal)
      return [...first, ...(await this.fetchBlocks({ from: middle + 1, to }, vouch, signal))]
    }
  }

  private async fetchTransactions(block: FullBlock, wanted: Wanted, signal: AbortSignal): Promise<RawTransaction[]> {
    const { header } = block
    // Hedera can list a transaction twice.
    const seen = new Set<string>()
    const listed = block.transactions.filter(({ sent }) => !seen.has(sent.hash) && seen.add(sent.hash))
    const all = listed.map(({ sent }) => sent)
    const traces = this.traced && all.length > 0 ? await fetchTraces(this.rpc, header, all, signal) : undefined
    // Only its receipt says which contract a creation made, and a trace that is missing may hide any address.
    const candidates = listed.filter(({ sent }) => {
      const root = traces?.get(sent.hash)
      if (!wanted || !sent.to || root instanceof Gap) return true
      return mayInvolve(wanted, { ...sent, ...(root && packTrace(root, sent, false)) })
    })
    if (candidates.length === 0) return []
    const hashes = candidates.map(({ sent }) => sent.hash)
    const { receipts, absent } = await fetchExistingReceipts(this.rpc, { ...header, transactions: hashes }, signal)
    const transactions = candidates.map(({ fields, sent, index }): RawTransaction => {
      const receipt = receipts.get(sent.hash)
      if (!receipt)
        return { ...readTransaction(fields, null, index), noReceipt: { ranIn: absent.get(sent.hash) ?? null } }
      const root = traces?.get(sent.hash)
      if (!(root instanceof Gap)) return readTransaction(fields, receipt, index, root)
      if (!(root instanceof TracerFailure)) throw noTrace(header, sent, root)
      return { ...readTransaction(fields, receipt, index), traceGap: root.reply }
    })
    if (this.keepsRaw) {
      for (const [at, { fields }] of candidates.entries()) (transactions[at] as RawTransaction).code = readCode(fields)
    }
    const kept = transactions.filter((transaction) => !wanted || mayInvolve(wanted, transaction))
    if (!this.traced) await this.addReasons(kept, signal)
    return kept
  }

  /** Receipts hold no reason, so failed transactions are traced where the node will do it. */
  private async addReasons(transactions: RawTransaction[], signal: AbortSignal): Promise<void> {
    const unexplained = transactions.filter(({ success, failure }) => success === false && !failure)
    for (const batch of chunks(unexplained, REASONS_PER_REQUEST)) {
      if (Date.now() < this.noReasonsUntil) return
      const calls = batch.map(({ hash }): Call => ['debug_traceTransaction', hash, callTracer({ onlyTopCall: true })])
      const roots = await this.rpc.askIfAble(calls, signal, (answers) => {
        // One transaction that the tracer gives up on does not cost the others their reasons.
        const isAble = answers.some((answer) => answer !== null && !(answer instanceof Error))
        return answers.map((one) =>
          isAble && (one === null || means(one, 'unknown')) ? null : readFrame(resultOf(one)),
        )
      })
      if (roots instanceof NodeError) this.noReasonsUntil = Date.now() + REASONS_PAUSE_MS
      else
        for (const [at, root] of roots.entries())
          (batch[at] as RawTransaction).failure = root ? failureOf(root) : undefined
    }
  }
}

const mayInvolve = (wanted: ReadonlySet<string>, transaction: Sent & Partial<RawTransaction>): boolean =>
  transaction.traceGap !== undefined || involves(wanted, transaction)

function noTrace({ number }: Header, { hash }: Sent, { reply }: Gap): NodeError {
  const message = `No endpoint has the trace of ${hash} in block ${number}. ${reply}`
  return new NodeError('behind', message, { block: number, remedy: TRACE_REMEDY })
}

/** An answer that may stop the source must say where, and what helps. */
function aboutBlock(error: unknown, block: number): unknown {
  if (!(error instanceof NodeError) || error.outage || error.block !== undefined || error.fault === 'chain_changed')
    return error
  const reply = error instanceof RpcError ? error.reply : error.message
  return new NodeError(error.fault, `The transactions of block ${block} cannot be read: ${reply}`, {
    block,
    outage: false,
    cause: error,
    remedy: 'If this persists, add a node that serves them to urls, or do without traces or transactions.',
  })
}

function* partsOf({ from, to }: BlockSpan): Generator<BlockSpan> {
  for (let first = from; first <= to; first += BLOCKS_PER_REQUEST) {
    yield { from: first, to: Math.min(to, first + BLOCKS_PER_REQUEST - 1) }
  }
}

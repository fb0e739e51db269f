import { type BlockSpan, chunks, isNodeFault, NodeError, prefetch, redact } from '#core'
import { NO_LOGS } from '../packed-logs.ts'
import type { Block, RawTransaction } from '../raw.ts'
import type { Call, RpcClient } from '../rpc/client.ts'
import { headerFrom } from '../rpc/headers.ts'
import { replaced, throwIfReplaced } from '../rpc/log-reader.ts'
import { means } from '../rpc/provider-errors.ts'
import type { Windows } from '../rpc/range-fetcher.ts'
import { fetchReceipts } from '../rpc/receipts.ts'
import { type Fields, type Header, readFields, readList, resultOf } from '../rpc/replies.ts'
import { quantity, ZERO_ADDRESS } from '../spelling.ts'
import { callTracer, type Frame, failureOf, packTrace, readFrame } from './frames.ts'
import { involves, readBlockMeta, readSent, readTransaction, type Sent } from './read.ts'

/** Null: every transaction. */
export type Wanted = ReadonlySet<string> | null

interface FullBlock {
  header: Header
  kept: NonNullable<Block['kept']>
  transactions: { fields: Fields; sent: Sent }[]
}

const BLOCKS_PER_REQUEST = 10
const REASONS_PER_REQUEST = 10
/** How long no revert reason is asked for after the node could not trace. */
const REASONS_PAUSE_MS = 60_000

/** Adds whole blocks, receipts and traces to the logs that were fetched. */
export class TransactionFetcher {
  private readonly rpc: RpcClient
  private readonly traced: boolean
  private noReasonsUntil = 0

  constructor(rpc: RpcClient, traced: boolean) {
    this.rpc = rpc
    this.traced = traced
  }

  async *addTo(windows: Windows, wanted: Wanted, signal: AbortSignal): Windows {
    let last: Block | undefined
    for await (const [whole, withLogs] of windows) {
      const held = new Map(withLogs.map((block) => [block.number, block]))
      const task = async (span: BlockSpan, taskSignal: AbortSignal): Promise<[BlockSpan, Block[]]> => {
        const blocks: Block[] = []
        for (const full of await this.fetchBlocks(span, taskSignal)) {
          const { number, hash, parentHash, time } = full.header
          if ((held.get(number)?.hash ?? hash) !== hash) throw replaced(number)
          const transactions = await this.fetchTransactions(full, wanted, taskSignal)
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

  private async fetchBlocks({ from, to }: BlockSpan, signal: AbortSignal): Promise<FullBlock[]> {
    const calls = Array.from(
      { length: to - from + 1 },
      (_, at): Call => ['eth_getBlockByNumber', quantity(from + at), true],
    )
    try {
      return await this.rpc.ask(calls, signal, async (answers, session) => {
        const blocks: FullBlock[] = []
        for (const [at, answer] of answers.entries()) {
          const header = await headerFrom(answer, from + at, session)
          if (!header) continue
          const transactions = readList(header.transactions, 'list of transactions')
            .map((transaction) => readFields(transaction, 'transaction'))
            .map((fields) => ({ fields, sent: readSent(fields) }))
          const meta = readBlockMeta(answer as Fields, transactions.length)
          blocks.push({ header, transactions, kept: { meta, traced: this.traced, transactions: [] } })
        }
        return blocks
      })
    } catch (error) {
      if (from === to || !isNodeFault(error, 'too_large')) throw error
      const middle = Math.floor((from + to) / 2)
      const first = await this.fetchBlocks({ from, to: middle }, signal)
      return [...first, ...(await this.fetchBlocks({ from: middle + 1, to }, signal))]
    }
  }

  private async fetchTransactions(block: FullBlock, wanted: Wanted, signal: AbortSignal): Promise<RawTransaction[]> {
    const roots = this.traced && block.transactions.length > 0 ? await this.fetchTraces(block, signal) : []
    // Only its receipt says which contract a creation made.
    const candidates = [...block.transactions.entries()].filter(([index, { sent }]) => {
      const root = roots[index]
      return !wanted || !sent.to || involves(wanted, { ...sent, trace: root && packTrace(root, false) })
    })
    if (candidates.length === 0) return []
    const hashes = candidates.map(([, { fields }]) => fields.hash)
    const receipts = await fetchReceipts(this.rpc, { ...block.header, transactions: hashes }, signal)
    const byHash = new Map(receipts.map((receipt) => [receipt.transactionHash, receipt]))
    const transactions = candidates
      .map(([index, { fields }]) =>
        readTransaction(fields, readFields(byHash.get(fields.hash), 'receipt'), index, roots[index]),
      )
      .filter((transaction) => !wanted || involves(wanted, transaction))
    if (!this.traced) await this.addReasons(transactions, signal)
    return transactions
  }

  /** One for each transaction, except for a chain's own pseudo-transactions, which some nodes do not trace. */
  private async fetchTraces({ header, transactions }: FullBlock, signal: AbortSignal): Promise<(Frame | undefined)[]> {
    return this.rpc.ask([['debug_traceBlockByHash', header.hash, callTracer()]], signal, async ([answer], session) => {
      if (means(answer, 'unsupported', 'no_state', 'pruned')) {
        throw new NodeError('history_unavailable', `Block ${header.number} cannot be traced: ${answer.message}`, {
          remedy: 'Add an archive node with the debug API to urls, or remove traces.',
        })
      }
      if (means(answer, 'behind', 'unknown')) await throwIfReplaced(header, session)
      const traces = readList(resultOf(answer) ?? [], 'list of traces').map((trace) => readFields(trace, 'trace'))
      const byHash = new Map(traces.map((trace) => [trace.txHash, trace]))
      return transactions.map(({ fields, sent }, index) => {
        const trace = byHash.has(undefined) ? traces[index] : byHash.get(fields.hash)
        if (!trace?.result && sent.from === ZERO_ADDRESS) return undefined
        if (!trace?.result) {
          const why = trace?.error ? `: ${redact(String(trace.error)).slice(0, 200)}` : ''
          throw new NodeError('behind', `${session.endpoint.label} gave no trace of ${sent.hash}${why}.`)
        }
        const root = readFrame(trace.result)
        if (!trace.txHash && root.from !== sent.from) throw new Error(`the trace of ${sent.hash} is another's`)
        return root
      })
    })
  }

  /** Receipts hold no reason, so failed transactions are traced where the node will do it. */
  private async addReasons(transactions: RawTransaction[], signal: AbortSignal): Promise<void> {
    const unexplained = transactions.filter(({ success, failure }) => success === false && !failure)
    for (const batch of chunks(unexplained, REASONS_PER_REQUEST)) {
      if (Date.now() < this.noReasonsUntil) return
      const calls = batch.map(({ hash }): Call => ['debug_traceTransaction', hash, callTracer({ onlyTopCall: true })])
      const roots = await this.rpc.askIfAble(calls, signal, (answers) => answers.map((one) => readFrame(resultOf(one))))
      if (roots instanceof NodeError) this.noReasonsUntil = Date.now() + REASONS_PAUSE_MS
      else for (const [at, root] of roots.entries()) (batch[at] as RawTransaction).failure = failureOf(root)
    }
  }
}

function* partsOf({ from, to }: BlockSpan): Generator<BlockSpan> {
  for (let first = from; first <= to; first += BLOCKS_PER_REQUEST) {
    yield { from: first, to: Math.min(to, first + BLOCKS_PER_REQUEST - 1) }
  }
}

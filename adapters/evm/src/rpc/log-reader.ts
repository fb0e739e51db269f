import { type BlockSpan, type Endpoint, isNodeFault, NodeError } from '#core'
import { type LogFilter, matchesFilter } from '../filters.ts'
import { packLogs, unpackLogs } from '../packed-logs.ts'
import type { Block } from '../raw.ts'
import { quantity } from '../spelling.ts'
import { assemble } from './assemble.ts'
import { bloomHints } from './bloom.ts'
import type { Call, RpcClient, Session } from './client.ts'
import { fetchHeaders, headerCall, headerFrom, type Vouch } from './headers.ts'
import { LogListReader, type LogRun, readLogs } from './logs.ts'
import { means, RpcError } from './provider-errors.ts'
import { fetchReceipts } from './receipts.ts'
import { type Header, resultOf } from './replies.ts'

/** The blocks of a span that have logs or whose header was fetched, and who served them. */
export interface Fetched {
  blocks: Block[]
  endpoint?: Endpoint
}

/** A reply for several blocks is abandoned past this size, and fewer are asked for. */
const LARGEST_RANGE_REPLY = 64 * 2 ** 20

const logsCall = (filter: LogFilter, where: object): Call => ['eth_getLogs', { ...filter, ...where }]
export const replaced = (number: number): NodeError =>
  new NodeError('chain_changed', `Block ${number} was replaced while it was being read.`)

/** The ways to read the logs of a span. None takes an answer from a node that may lack the blocks. */
export class LogReader {
  private readonly rpc: RpcClient
  private readonly checkBloom: boolean

  constructor(rpc: RpcClient, checkBloom: boolean) {
    this.rpc = rpc
    this.checkBloom = checkBloom
  }

  /** Every header of the span, known to be of one branch. */
  async headers({ from, to }: BlockSpan, signal: AbortSignal, vouch?: Vouch): Promise<Header[]> {
    const numbers = Array.from({ length: to - from + 1 }, (_, offset) => from + offset)
    const headers = await fetchHeaders(this.rpc, numbers, signal, undefined, vouch)
    const stray = headers.find((header, position) => position > 0 && header.parentHash !== headers[position - 1]?.hash)
    if (stray) throw replaced(stray.number)
    return headers
  }

  /**
   * Many nodes silently cut a range at their own head, so the last header is asked for in the same
   * batch: behind a balancer, that reaches the same node. The logs must agree with `held`.
   */
  async byRange(
    span: BlockSpan,
    filters: LogFilter[],
    held: Header[],
    signal: AbortSignal,
    vouch?: Vouch,
  ): Promise<Fetched> {
    const where = { fromBlock: quantity(span.from), toBlock: quantity(span.to) }
    const calls = [headerCall(span.to), ...filters.map((filter) => logsCall(filter, where))]
    const single = span.from === span.to
    const maxBytes = single ? Number.POSITIVE_INFINITY : LARGEST_RANGE_REPLY
    let strikes = 0
    const fetched = await this.rpc.attempt(calls, signal, async (session) => {
      // A timeout or an unknown error that repeats is how many nodes say "too much".
      if (strikes > this.rpc.connection.urls.length && !single) {
        throw new NodeError('too_large', `eth_getLogs keeps failing for blocks ${span.from} to ${span.to}.`)
      }
      await vouch?.(session)
      strikes++
      try {
        const [first, ...answers] = await session.send(calls, { maxBytes, reader: () => new LogListReader() })
        const last = await headerFrom(first, span.to, session)
        const known = held.find(({ number }) => number === span.to)
        if (known && known.hash !== last?.hash) throw replaced(span.to)
        const headers = known || !last ? held : [...held, last]
        const lists = answers.map((answer) => readLogs(resultOf(answer)))
        const blocks = assemble(span, lists.flat(), headers)
        await this.confirmAbsence(headers, filters, lists, session)
        return { blocks, endpoint: session.endpoint }
      } catch (error) {
        if (isNodeFault(error, 'throttled', 'behind')) strikes--
        throw error
      }
    })
    await this.addTimes(fetched.blocks, signal)
    return fetched
  }

  /** For the newest blocks: a node that lacks a hash says so, where for a range it might say nothing. */
  async byHash(span: BlockSpan, filters: LogFilter[], headers: Header[], signal: AbortSignal): Promise<Fetched> {
    const queries = headers.flatMap((header) => filters.map((filter) => ({ header, filter })))
    if (queries.length === 0) return { blocks: assemble(span, [], headers) }
    const calls = queries.map(({ header, filter }) => logsCall(filter, { blockHash: header.hash }))
    return this.rpc.ask(calls, signal, async (answers, session) => {
      const lists: LogRun[][] = []
      const unfiltered = new Map<Header, LogRun[]>()
      for (const [position, { header, filter }] of queries.entries()) {
        const answer = answers[position]
        if (means(answer, 'behind', 'unknown')) await throwIfReplaced(header, session)
        const logs = readLogs(resultOf(answer))
        const doubtful = logs.length === 0 && this.checkBloom && header.transactions?.length !== 0
        lists.push(logs)
        if (!doubtful || !bloomHints(header, filter)) continue
        const all = unfiltered.get(header) ?? (await secondLook(header, session))
        unfiltered.set(header, all)
        lists.push(matching(all, [filter]))
      }
      return { blocks: assemble(span, lists.flat(), headers) }
    })
  }

  /** For one block with more logs than `eth_getLogs` will give. */
  async byReceipts(span: BlockSpan, filters: LogFilter[], signal: AbortSignal, vouch?: Vouch): Promise<Fetched> {
    const headers = await this.headers(span, signal, vouch)
    const receipts = headers[0] ? await fetchReceipts(this.rpc, headers[0], signal) : []
    const logs = receipts.flatMap((receipt) => readLogs(receipt.logs))
    return { blocks: assemble(span, matching(logs, filters), headers) }
  }

  /** Where a bloom hints at logs that the range did not bring, the block is asked for by hash. */
  private async confirmAbsence(
    headers: Header[],
    filters: LogFilter[],
    lists: LogRun[][],
    session: Session,
  ): Promise<void> {
    if (!this.checkBloom) return
    const doubts = filters.flatMap((filter, position) => {
      const seen = new Set(lists[position]?.map(({ block }) => block))
      return headers
        .filter((header) => !seen.has(header.number) && bloomHints(header, filter))
        .map(({ hash }) => logsCall(filter, { blockHash: hash }))
    })
    for (const answer of await session.send(doubts)) {
      if (means(answer, 'unknown', 'unsupported') || readLogs(resultOf(answer)).length === 0) continue
      throw new NodeError('behind', `${session.endpoint.label} left logs out of a range that it has by block hash.`)
    }
  }

  private async addTimes(blocks: Block[], signal: AbortSignal): Promise<void> {
    const untimed = new Map(
      blocks.filter(({ time, parentHash }) => !time && !parentHash).map((block) => [block.number, block]),
    )
    const headers = await fetchHeaders(this.rpc, [...untimed.keys()], signal, (header, number) => {
      if (header?.hash !== untimed.get(number)?.hash) throw new Error(`block ${number} has another hash than its logs`)
    })
    for (const { number, time } of headers) (untimed.get(number) as Block).time = time
  }
}

function matching(runs: LogRun[], filters: LogFilter[]): LogRun[] {
  return runs.flatMap((run) => {
    const wanted = unpackLogs(run.logs).filter((log) => filters.some((filter) => matchesFilter(filter, log)))
    return wanted.length > 0 ? { ...run, logs: packLogs(wanted) } : []
  })
}

/** A hash that the node does not know is either too new for it or an orphan. */
export async function throwIfReplaced({ number, hash }: Header, session: Session): Promise<void> {
  const [answer] = await session.send([headerCall(number)])
  if ((await headerFrom(answer, number, session))?.hash !== hash) throw replaced(number)
}

/** Some nodes answer `[]` for a block they have not indexed yet. No logs at all under a bloom gives that away. */
async function secondLook(header: Header, session: Session): Promise<LogRun[]> {
  const [answer] = await session.send([logsCall({}, { blockHash: header.hash })])
  // Public endpoints may insist on a filter; then the first answer is all there is.
  if (answer instanceof RpcError && !means(answer, 'behind', 'throttled')) return []
  const logs = readLogs(resultOf(answer))
  if (logs.length > 0) return logs
  throw new NodeError(
    'behind',
    `${session.endpoint.label} gave no logs for block ${header.number}, whose bloom shows some.`,
    {
      remedy: "If this chain's blooms are known to be wrong, set check_bloom = false.",
    },
  )
}

import { type BlockSpan, type Endpoint, isNodeFault, type Logger, NodeError } from '#core'
import type { RpcClient, Session, Vouch } from '../../node/client.ts'
import { askHeaders, fetchHeaders, headerCall, headerFrom, replaced, throwIfReplaced } from '../../node/headers.ts'
import { type LogRun, matching } from '../../node/logs.ts'
import { means, RpcError } from '../../node/provider-errors.ts'
import { BadReply, type Header } from '../../node/replies.ts'
import type { Block } from '../../raw.ts'
import type { LogFilter } from '../filters.ts'
import { assemble, refuseStrays } from './assemble.ts'
import { bloomHints, isSaturated } from './bloom.ts'
import { LogHistory } from './log-history.ts'
import { LogNumbering } from './log-numbering.ts'
import { byHash, type LogQuery, logsCall, logsFrom, streamedLogs, widthOf } from './log-query.ts'
import { SilentCaps } from './silent-caps.ts'

/** One request's worth of a range. */
export interface Window {
  span: BlockSpan
  filters: LogFilter[]
  /** The headers that were fetched for it. The logs must agree with them. */
  held: Header[]
  vouch: Vouch | undefined
  /** The whole range that is being read. */
  range: BlockSpan
  /** The last block of the range that is final. */
  lastFinal: number
  /** A few blocks more than the span, within the range and the endpoint's limit. */
  wider?: BlockSpan
  /** An earlier block that had logs. While an endpoint gives those, it has not pruned the span. */
  landmark?: LogQuery
  /** The share of blocks that had logs in the window before. */
  density?: number
}

/** The blocks of a span that have logs or whose header was fetched, and who served them. */
export interface Fetched {
  blocks: Block[]
  endpoint?: Endpoint
  /** For later windows. */
  landmark?: LogQuery
}

/** Where logs are rarer than this, one block's bloom is unlikely to show any that were left out. */
const DENSITY_WORTH_A_BLOOM = 1 / 50
/** Fewer hardly set every bit of a bloom, so then the chain sets them in all blocks. */
const TRANSACTIONS_TO_FILL_A_BLOOM = 50

/** The ways to read the logs of a span. None takes a node's silence, or a short list, on trust. */
export class LogReader {
  readonly history: LogHistory
  private readonly rpc: RpcClient
  private readonly checkBloom: boolean
  private readonly caps: SilentCaps
  private readonly numbering: LogNumbering

  constructor(rpc: RpcClient, checkBloom: boolean, log: Logger) {
    this.rpc = rpc
    this.checkBloom = checkBloom
    this.history = new LogHistory(rpc, checkBloom)
    this.caps = new SilentCaps(log)
    this.numbering = new LogNumbering(this.caps, log)
  }

  /** Every header of the span, known to be of one branch. */
  async headers({ from, to }: BlockSpan, signal: AbortSignal, vouch?: Vouch): Promise<Header[]> {
    const numbers = Array.from({ length: to - from + 1 }, (_, offset) => from + offset)
    const headers = await fetchHeaders(this.rpc, numbers, signal, undefined, vouch)
    const stray = headers.find((header, position) => position > 0 && header.parentHash !== headers[position - 1]?.hash)
    if (stray) throw replaced(stray.number)
    return headers
  }

  async byRange(window: Window, signal: AbortSignal): Promise<Fetched> {
    const { span, filters, vouch } = window
    let strikes = 0
    const read = async (session: Session): Promise<Fetched> => {
      // A timeout or an unknown error that repeats is how many nodes say "too much".
      if (strikes > this.rpc.connection.urls.length && widthOf(span) > 1) {
        throw new NodeError('too_large', `eth_getLogs keeps failing for blocks ${span.from} to ${span.to}.`)
      }
      strikes++
      try {
        return await this.readRange(window, session)
      } catch (error) {
        if (isNodeFault(error, 'throttled', 'behind', 'history_unavailable')) strikes--
        throw error
      }
    }
    const calls = [headerCall(span.to), ...filters.map((filter) => logsCall({ ...span, filter }))]
    const fetched = await this.rpc.attempt(calls, signal, read, vouch)
    await this.addTimes(fetched.blocks, signal, vouch)
    return fetched
  }

  /** For the newest blocks: a node that lacks a hash says so, where for a range it might say nothing. */
  async byHash({ span, filters, held }: Window, signal: AbortSignal): Promise<Fetched> {
    const queries = filters.flatMap((filter) => held.map((header) => byHash(header, filter)))
    if (queries.length === 0) return { blocks: assemble(span, [], held) }
    return this.rpc.ask(queries.map(logsCall), signal, async (answers, session) => {
      const lists: LogRun[][] = filters.map(() => [])
      const unfiltered = new Map<Header, LogRun[]>()
      for (const [position, query] of queries.entries()) {
        const [answer, header] = [answers[position], held[position % held.length] as Header]
        if (answer === null || means(answer, 'behind', 'unknown')) await throwIfReplaced(header, session)
        let runs = await this.caps.complete(session, query, logsFrom(answer, query))
        const doubtful = runs.length === 0 && this.checkBloom && header.transactions?.length !== 0
        if (doubtful && bloomHints(header, query.filter)) {
          const all = unfiltered.get(header) ?? (await secondLook(header, session))
          unfiltered.set(header, all)
          if (matching(all, [query.filter]).length > 0) {
            runs = matching(await this.caps.complete(session, byHash(header), all), [query.filter])
          }
        }
        const list = Math.floor(position / held.length)
        lists[list] = lists[list]?.concat(runs) ?? runs
      }
      return { blocks: await this.toBlocks(session, span, filters, lists, held) }
    })
  }

  /** For one block with more logs than `eth_getLogs` will give, as `refusal` says. */
  byReceipts({ span, filters, held, vouch }: Window, refusal: NodeError, signal: AbortSignal): Promise<Fetched> {
    const read = async (session: Session): Promise<Fetched> => {
      const headers = held.length > 0 ? held : await askHeaders(session, [span.from])
      const lists: LogRun[][] = []
      for (const header of headers) {
        for (const filter of filters) {
          lists.push(await this.caps.readOversized(session, byHash(header, filter), refusal.message))
        }
      }
      return { blocks: await this.toBlocks(session, span, filters, lists, headers) }
    }
    return this.rpc.attempt([['eth_getBlockReceipts']], signal, read, vouch)
  }

  /**
   * Many nodes silently cut a range at their own head, or where they have pruned. So the last header and the
   * landmark are asked for in the same batch: behind a balancer, that reaches the same node.
   */
  private async readRange(window: Window, session: Session): Promise<Fetched> {
    const { span, filters, held, range, density = 1 } = window
    // A log in the first block will do as well.
    const landmark = density === 1 ? undefined : window.landmark
    const known = held.find(({ number }) => number === span.to)
    // A node that calls the span final has it. The caller still needs the hashes at which its ranges end.
    const asksLast = !session.vouched || known !== undefined || span.to === window.lastFinal
    const queries = filters.map((filter) => ({ ...span, filter }))
    // The landmark goes last, in case the node prunes while it answers.
    const calls = [...(asksLast ? [headerCall(span.to)] : []), ...[queries, landmark ?? []].flat().map(logsCall)]
    const answers = await session.send(calls, streamedLogs(span))
    const last = asksLast ? await headerFrom(answers.shift(), span.to, session) : null
    if (known && known.hash !== last?.hash) throw replaced(span.to)
    const older = landmark && answers.pop()
    const lists: LogRun[][] = []
    for (const [position, query] of queries.entries()) {
      const runs = logsFrom(answers[position], span)
      refuseStrays(span, runs, last ? [...held, last] : held)
      lists.push(await this.caps.complete(session, query, runs, window.wider))
    }

    const filled = lists.flat().map(({ block }) => block)
    const headers = known || !last ? held : [...held, last]
    const silentTo = filled.reduce((lowest, block) => Math.min(lowest, block - 1), span.to)
    if (queries.length > 0 && silentTo >= span.from && !(Array.isArray(older) && older.length > 0)) {
      const lostOlderLog = landmark !== undefined && (!(older instanceof RpcError) || means(older, 'pruned'))
      await this.history.confirm(session, { ...span, to: silentTo, filters, range, held: headers, lostOlderLog })
    }
    const blocks = await this.toBlocks(session, span, filters, lists, headers)
    const endsSilent = !asksLast && density >= DENSITY_WORTH_A_BLOOM && !filled.includes(span.to)
    const ending = endsSilent && this.checkBloom ? await askHeaders(session, [span.to]) : []
    await this.confirmAbsence([...headers, ...ending], filters, lists, session)
    return { blocks, endpoint: session.endpoint, landmark: landmarkIn(filters, lists) }
  }

  private async toBlocks(
    session: Session,
    span: BlockSpan,
    filters: LogFilter[],
    lists: LogRun[][],
    headers: Header[],
  ): Promise<Block[]> {
    return assemble(span, await this.numbering.settle(session, filters, lists), headers)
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
        .map((header) => byHash(header, filter))
    })
    const answers = await session.send(doubts.map(logsCall))
    for (const [position, doubt] of doubts.entries()) {
      const answer = answers[position]
      if (means(answer, 'unknown', 'unsupported') || logsFrom(answer, doubt).length === 0) continue
      const message = `${session.endpoint.label} left logs of block ${doubt.from} out of a range, and has them by hash.`
      throw new NodeError('behind', message, { remedy: 'If this lasts, add another node to urls.', block: doubt.from })
    }
  }

  private async addTimes(blocks: Block[], signal: AbortSignal, vouch: Vouch | undefined): Promise<void> {
    const untimed = new Map(
      blocks.filter(({ time, parentHash }) => !time && !parentHash).map((block) => [block.number, block]),
    )
    const check = (header: Header | null, number: number): void => {
      if (header?.hash === untimed.get(number)?.hash) return
      throw new BadReply(`block ${number} has another hash than its logs`, number)
    }
    const headers = await fetchHeaders(this.rpc, [...untimed.keys()], signal, check, vouch)
    for (const { number, time } of headers) (untimed.get(number) as Block).time = time
  }
}

function landmarkIn(filters: LogFilter[], lists: LogRun[][]): LogQuery | undefined {
  const position = lists.findIndex((list) => list.length > 0)
  const [filter, run] = [filters[position], lists[position]?.at(-1)]
  return filter && run && { filter, from: run.block, to: run.block }
}

/** Some nodes answer `[]` for a block they have not indexed yet. No logs at all under a bloom gives that away. */
async function secondLook(header: Header, session: Session): Promise<LogRun[]> {
  const query = byHash(header)
  const [answer] = await session.send([logsCall(query)])
  // Public endpoints may insist on a filter; then the first answer is all there is.
  if (answer instanceof RpcError && !means(answer, 'behind', 'throttled', 'down', 'pruned')) return []
  const logs = logsFrom(answer, query)
  const bloomIsFixed = isSaturated(header) && (header.transactions?.length ?? 0) < TRANSACTIONS_TO_FILL_A_BLOOM
  if (logs.length > 0 || bloomIsFixed) return logs
  throw new NodeError(
    'behind',
    `${session.endpoint.label} gave no logs for block ${header.number}, whose bloom shows some.`,
    { remedy: "If this chain's blooms are known to be wrong, set check_bloom = false.", block: header.number },
  )
}

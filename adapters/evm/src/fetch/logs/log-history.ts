import { type BlockSpan, chunks, type Endpoint, firstBlockWhere, isNodeFault, NodeError } from '#core'
import type { RpcClient, Session } from '../../node/client.ts'
import { askHeaders } from '../../node/headers.ts'
import { readLogs } from '../../node/logs.ts'
import { means } from '../../node/provider-errors.ts'
import type { Header } from '../../node/replies.ts'
import type { LogFilter } from '../filters.ts'
import { fetchHeight, unlessPruned } from '../history.ts'
import { BlockProbe, isTelling } from './block-probe.ts'
import { logsCall, unsteady, widthOf } from './log-query.ts'

/** Blocks for which an endpoint gave no logs. */
export interface Silence extends BlockSpan {
  filters: readonly LogFilter[]
  /** The whole range that is being read. */
  range: BlockSpan
  /** Headers that are at hand. */
  held: readonly Header[]
  /** The endpoint no longer gives an older log that was seen before. */
  lostOlderLog: boolean
}

/** Whether the endpoint has the logs of the first block that can tell; null when none can. */
type Verdict = boolean | null

/** How far from an empty block others are tried: the next few, then ever further ones. */
const SAMPLE_OFFSETS = [1, 2, 3, 4, 5, 6, 7, 8, 12, 16, 32, 64, 128, 256, 1024, 4096]
/** How many requests' worth of blooms are searched for a wanted log, where the endpoint shows no others. */
const BLOOM_REQUESTS = 5
const LEAST_BLOOMS = 100

/**
 * Pruned reth and Erigon nodes keep old headers, and answer `[]` for those blocks' logs. They drop the
 * oldest first, so an endpoint that has one block's logs has all later ones.
 */
export class LogHistory {
  /** Each endpoint's survey of the start of a range. All windows share it. */
  private readonly openings = new Map<Endpoint, { from: number; verdict: Promise<Verdict> }>()
  private readonly rpc: RpcClient
  private readonly probe: BlockProbe

  constructor(rpc: RpcClient, checkBloom: boolean) {
    this.rpc = rpc
    this.probe = new BlockProbe(checkBloom)
  }

  /** Throws if the silence may come from pruning. */
  async confirm(session: Session, silence: Silence): Promise<void> {
    const { from, to, filters, lostOlderLog } = silence
    if (isProvedEmpty(silence)) return
    const opening = lostOlderLog ? false : await this.opening(session, silence)
    const repeating = repeatingSilence(session, silence)
    if (opening === false) {
      // An endpoint that is known to prune gets no benefit of the doubt.
      if (await this.survey(repeating, silence, filters)) return
      throw pruned(session, from)
    }
    const kept = await this.glance(repeating, silence)
    if (kept === false) throw pruned(session, from)
    if (kept || opening || !(await this.probe.needsBlooms(session))) return
    // The contract may have begun after all blocks that were tried, and before the oldest that is kept.
    const header = await this.searchBlooms(session, { from: Math.max(from, to - this.bloomsSearched + 1), to }, filters)
    if (header && (await this.probe.hasLogs(repeating, header, filters)) === false) throw pruned(session, header.number)
  }

  /** Nodes do not say where their history begins, so it is searched for. */
  async explain(block: number, filter: LogFilter, cause: NodeError, signal: AbortSignal): Promise<NodeError> {
    const head = await fetchHeight(this.rpc, signal)
    const missing = Math.max(block, cause.block ?? block)
    const oldest = await firstBlockWhere(missing, head, async (from) => {
      const served = this.rpc.ask([logsCall({ filter, from, to: from })], signal, async ([answer], session) => {
        if (isNodeFault(answer, 'too_large')) return true
        if (answer instanceof NodeError && !means(answer, 'null_round')) throw answer
        if ((await this.survey(session, { from, to: head }, [filter])) === false) throw cause
        return true
      })
      return (await unlessPruned(served)) ?? false
    })
    // The block is served after all, so stopping the source at once would be wrong.
    if (oldest === missing) return new NodeError('unavailable', cause.message, { cause, block })
    const message = `No endpoint has the logs of block ${block}; the oldest available is ${oldest}.`
    const remedy = `Add a node with full history to urls, or set start_block to ${oldest} or later.`
    return new NodeError('history_unavailable', message, { remedy, cause, block })
  }

  private async opening(session: Session, { range, filters }: Silence): Promise<Verdict> {
    const earlier = this.openings.get(session.endpoint)
    if (earlier && earlier.from <= range.from) {
      // It may have failed with another window's attempt.
      const verdict = await earlier.verdict.catch(() => undefined)
      if (verdict !== undefined && (verdict !== false || earlier.from === range.from)) return verdict
    }
    const verdict = this.survey(session, range, filters)
    this.openings.set(session.endpoint, { from: range.from, verdict })
    return verdict
  }

  /** For a horizon that has moved, or another node behind the same URL. It costs little where blocks are empty. */
  private async glance(session: Session, { from, to, filters, held }: Silence): Promise<Verdict> {
    const inside = held.filter(({ number }) => number >= from && number <= to)
    const first = inside[0]?.number === from ? [] : await askHeaders(session, [from])
    const header = [...first, ...inside].find(isTelling)
    return header ? this.probe.hasLogs(session, header, filters) : null
  }

  private async survey(session: Session, span: BlockSpan, filters: readonly LogFilter[]): Promise<Verdict> {
    // No transaction made the genesis block, and nodes differ on its receipts.
    const from = Math.max(1, span.from)
    const headersAt = (offsets: number[]): Promise<Header[]> =>
      askHeaders(
        session,
        offsets.map((offset) => from + offset).filter((number) => number <= span.to),
      )
    const judge = async (header: Header | undefined): Promise<Verdict> =>
      header ? this.probe.hasLogs(session, header, filters) : null

    const [first] = await headersAt([0])
    const verdict = await judge(first)
    if (verdict !== null) return verdict
    const telling = (await headersAt(SAMPLE_OFFSETS)).find(isTelling)
    const sampled = await judge(telling)
    if (sampled !== null || !(telling || (await this.probe.needsBlooms(session)))) return sampled
    const to = Math.min(span.to, from + this.bloomsSearched - 1)
    return judge(await this.searchBlooms(session, { from, to }, filters))
  }

  private get bloomsSearched(): number {
    return Math.max(LEAST_BLOOMS, BLOOM_REQUESTS * this.rpc.batchSize)
  }

  /** The first block whose bloom shows a wanted log. */
  private async searchBlooms(
    session: Session,
    span: BlockSpan,
    filters: readonly LogFilter[],
  ): Promise<Header | undefined> {
    const numbers = Array.from({ length: widthOf(span) }, (_, offset) => span.from + offset)
    for (const some of chunks(numbers, LEAST_BLOOMS)) {
      const header = (await askHeaders(session, some)).find((one) => this.probe.hinted(one, filters))
      if (header) return header
    }
    return undefined
  }
}

/** Whether every header is at hand, and shows a block with nothing to prune. */
function isProvedEmpty(silence: Silence): boolean {
  const inside = silence.held.filter(({ number }) => number >= silence.from && number <= silence.to)
  return (
    inside.length === widthOf(silence) &&
    inside.every((header) => header.transactions?.length === 0 && !isTelling(header))
  )
}

function pruned({ endpoint }: Session, block: number): NodeError {
  const message = `${endpoint.label} has pruned the logs of block ${block}.`
  return new NodeError('history_unavailable', message, { remedy: 'Add a node with full history to urls.', block })
}

/**
 * Behind a balancer, the node that shows its history may not be the one that was silent.
 * So each question about logs takes the silent query along in its batch.
 */
function repeatingSilence(session: Session, { from, to, filters }: Silence): Session {
  const again = filters.map((filter) => logsCall({ filter, from, to }))
  const send: Session['send'] = async (calls, long) => {
    if (!calls.some(([method]) => method === 'eth_getLogs')) return session.send(calls, long)
    const answers = await session.send([...calls, ...again], long)
    const hasLogs = (answer: unknown): boolean => Array.isArray(answer) && readLogs(answer).length > 0
    if (answers.splice(calls.length).some(hasLogs)) throw unsteady(session, { from, to })
    return answers
  }
  return { ...session, send }
}

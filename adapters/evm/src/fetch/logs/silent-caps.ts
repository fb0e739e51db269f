import { type BlockSpan, type Endpoint, type Logger, NodeError } from '#core'
import type { Session } from '../../node/client.ts'
import { askHeaders } from '../../node/headers.ts'
import { countLogs, holdsAll, type LogRun, logsOf, matching } from '../../node/logs.ts'
import { halveFilter } from '../filters.ts'
import { refuseStrays } from './assemble.ts'
import { renumbered } from './log-order.ts'
import { fetchLogs, isUnfiltered, type LogQuery, unlessDeclined, unsteady, widthOf } from './log-query.ts'
import { receiptLogs } from './receipt-logs.ts'

/** What one endpoint's replies to one form of query have shown. */
interface Trust {
  /** The longest reply. Any cap is at least this, so a shorter reply is whole; one of this length may not be. */
  longest: number
  /** The lengths at which replies were found cut. */
  caps: Set<number>
  /** Single blocks in a row for which no longer reply was had. */
  ties: number
  /** A request under way for a longer reply, which those of equal length wait for. */
  outgrowing?: Promise<unknown>
}

/** A cap on bytes cuts at varying lengths, so replies this near a known cap are checked too. */
const NEAR_CAP = 0.8
/** A silence at either end of a range is suspect at this many times the usual gap between blocks with logs. */
const SUSPECT_SILENCE = 4
/** With fewer logs than this, a few more blocks would hardly add any, and a cap is not worth a warning. */
const MANY_LOGS = 16
/** How many blocks before a doubtful one are asked for with it, in the hope of a longer reply. */
const NEIGHBOURS = 64
const TIES_BETWEEN_TRIES = 16

/** Some endpoints cut `eth_getLogs` short with no error, at any length and from either end. */
export class SilentCaps {
  /** Nodes answer ranges and hashes by different code, so neither speaks for the other. */
  private readonly trusts = { range: new Map<Endpoint, Trust>(), hash: new Map<Endpoint, Trust>() }
  private readonly warned = new Set<Endpoint>()
  private readonly log: Logger

  constructor(log: Logger) {
    this.log = log
  }

  /**
   * All logs of the query, given the reply to it. Throws `too_large` when a range was cut.
   * `wider` is a slightly wider range that may be asked for.
   */
  async complete(session: Session, query: LogQuery, runs: LogRun[], wider?: BlockSpan): Promise<LogRun[]> {
    const count = countLogs(runs)
    if (count === 0) return runs
    const trust = this.trustOf(session.endpoint, query)
    if (!trust.caps.has(count)) {
      const whole = await this.isWhole(session, query, runs, trust, wider)
      trust.longest = Math.max(trust.longest, count)
      if (whole) return runs
      // A reorg, or a lagging node behind the same URL, leaves logs out too, but not twice alike.
      if (countLogs(await fetchLogs(session, query)) !== count) throw unsteady(session, query)
      if (trust.caps.size === 0) {
        this.log.warn(
          { endpoint: session.endpoint.label, logs: count },
          'endpoint cuts eth_getLogs short; asking for less',
        )
      }
      trust.caps.add(count)
    }
    const reply = `${session.endpoint.label} cuts eth_getLogs short at ${count} logs.`
    if (widthOf(query) === 1) return this.readOversized(session, query, reply, runs)
    const blocks = blocksOf(runs)
    throw new NodeError('too_large', reply, { suggestedBlocks: (blocks.at(-1) as number) - (blocks[0] as number) + 1 })
  }

  /** For one block with more logs than the endpoint gives at once. `reply` says how that showed. */
  async readOversized(session: Session, query: LogQuery, reply: string, seen: LogRun[] = []): Promise<LogRun[]> {
    const logs = (await fromReceipts(session, query, seen)) ?? (await this.fromHalvedFilter(session, query))
    if (logs) {
      // The halves may have come from another node behind the same URL.
      refuseStrays(query, [...seen, ...logs], [])
      return logs
    }
    throw new NodeError(
      'unusable',
      `Block ${query.from} cannot be read whole: ${reply} Nor does it give all receipts.`,
      {
        remedy: 'Add a node to urls that answers eth_getBlockReceipts or has a higher limit.',
        block: query.from,
        outage: false,
      },
    )
  }

  private trustOf(endpoint: Endpoint, { hash }: LogQuery): Trust {
    const trusts = hash ? this.trusts.hash : this.trusts.range
    const trust = trusts.get(endpoint) ?? { longest: 0, ties: 0, caps: new Set() }
    trusts.set(endpoint, trust)
    return trust
  }

  private async isWhole(
    session: Session,
    query: LogQuery,
    runs: LogRun[],
    trust: Trust,
    wider: BlockSpan | undefined,
  ): Promise<boolean> {
    const count = countLogs(runs)
    const blocks = blocksOf(runs)
    const [first = query.from] = blocks
    // A balancer's nodes may differ in their caps, so a short reply that looks cut is checked all the same.
    const suspect = count >= NEAR_CAP * Math.min(...trust.caps) || endsAbruptly(query, blocks)
    if (!suspect) {
      // Where the filter leaves nothing out, asking without it seldom spares the proof below.
      const asksUnfiltered = !isUnfiltered(query.filter) && trust.ties % TIES_BETWEEN_TRIES === 0
      const unfiltered = asksUnfiltered ? { ...query, filter: {}, from: first, to: first } : undefined
      const widened = wider && count >= MANY_LOGS ? { ...query, ...wider } : undefined
      const outgrown = await outgrow(session, trust, count, blocks.length > 1 ? widened : unfiltered)
      trust.ties = outgrown || blocks.length > 1 ? 0 : trust.ties + 1
      if (outgrown) return true
    }

    // Each half has some of the logs. So if the reply was whole they are shorter, and safe from the same cap.
    if (blocks.length > 1) {
      const middle = blocks[blocks.length >> 1] as number
      return addsUp(session, count, [
        { ...query, to: middle - 1 },
        { ...query, from: middle },
      ])
    }
    const sides = [
      { ...query, to: first - 1 },
      { ...query, from: first + 1 },
    ].filter((side) => widthOf(side) > 0)
    if (!(await addsUp(session, 0, sides))) return false
    return this.isWholeBlock(session, { ...query, from: first, to: first }, runs)
  }

  private async isWholeBlock(session: Session, query: LogQuery, runs: LogRun[]): Promise<boolean> {
    const count = countLogs(runs)
    const received = await fromReceipts(session, query, runs)
    if (received) return countLogs(received) <= count
    const halves = halveFilter(query.filter).map((filter) => ({ ...query, filter }))
    if (halves.length > 0 && !(await addsUp(session, count, halves))) return false
    if (count < MANY_LOGS) return true
    const byNumber = { ...query, hash: undefined }
    const neighbours = { ...byNumber, filter: {}, from: Math.max(0, query.from - NEIGHBOURS) }
    if (await outgrow(session, this.trustOf(session.endpoint, byNumber), count, neighbours)) {
      return addsUp(session, count, [byNumber])
    }
    if (await leavesTransactionsOut(session, query, count)) return false
    if (!this.warned.has(session.endpoint)) {
      this.warned.add(session.endpoint)
      const details = { endpoint: session.endpoint.label, block: query.from, logs: count }
      this.log.warn(details, 'endpoint gives no receipts, so nothing proves that it gave all logs of this block')
    }
    return true
  }

  private async fromHalvedFilter(session: Session, query: LogQuery): Promise<LogRun[] | null> {
    const halves = halveFilter(query.filter).map((filter) => ({ ...query, filter }))
    const lists: LogRun[][] = []
    for (const half of halves) {
      const runs = await unlessDeclined(fetchLogs(session, half))
      const fits = runs && !this.trustOf(session.endpoint, half).caps.has(countLogs(runs))
      const logs = fits ? await this.complete(session, half, runs) : await this.fromHalvedFilter(session, half)
      if (!logs) return null
      lists.push(logs)
    }
    return halves.length > 0 ? lists.flat() : null
  }
}

const blocksOf = (runs: LogRun[]): number[] => [...new Set(runs.map(({ block }) => block))].sort((a, b) => a - b)

function endsAbruptly({ from, to }: BlockSpan, blocks: number[]): boolean {
  if (blocks.length < 4) return false
  const [first, last] = [blocks[0] as number, blocks.at(-1) as number]
  return Math.max(first - from, to - last) > (SUSPECT_SILENCE * (last - first)) / (blocks.length - 1)
}

/** Whether the endpoint has given a reply longer than `count`, if need be to the `larger` query. */
async function outgrow(session: Session, trust: Trust, count: number, larger: LogQuery | undefined): Promise<boolean> {
  if (count >= trust.longest && trust.outgrowing) await trust.outgrowing
  if (count >= trust.longest && larger) {
    const request = unlessDeclined(fetchLogs(session, larger)).then((runs) => {
      trust.longest = Math.max(trust.longest, countLogs(runs ?? []))
    })
    trust.outgrowing = request.catch(() => {})
    await request
  }
  return count < trust.longest
}

/** False when the parts of a query bring more logs than it did. */
async function addsUp(session: Session, count: number, parts: LogQuery[]): Promise<boolean> {
  const sum = countLogs((await Promise.all(parts.map((part) => fetchLogs(session, part)))).flat())
  if (sum >= count) return sum === count
  throw unsteady(session, parts[0] as LogQuery)
}

/** Null when there are no receipts, or they lack a log that was `seen`. */
async function fromReceipts(session: Session, query: LogQuery, seen: LogRun[]): Promise<LogRun[] | null> {
  const block = { number: query.from, hash: query.hash ?? seen[0]?.blockHash }
  const whole = await receiptLogs(session, block, { byTransaction: true })
  return whole && holdsAll(whole, seen) ? matching(renumbered(whole), [query.filter]) : null
}

/** The last sign of a cap: without a filter just as many logs come, and from only some of the transactions. */
async function leavesTransactionsOut(session: Session, query: LogQuery, count: number): Promise<boolean> {
  const all = await unlessDeclined(fetchLogs(session, { ...query, filter: {} }))
  if (!all || countLogs(all) !== count) return false
  const [header] = await askHeaders(session, [query.from])
  return new Set(logsOf(all).map(({ txHash }) => txHash)).size < (header?.transactions?.length ?? 0)
}

import { type Endpoint, type Logger, NodeError } from '#core'
import type { Session } from '../../node/client.ts'
import { countLogs, holdsAll, type LogRun, logsOf, matching, placedLogs, withLogs } from '../../node/logs.ts'
import type { LogFilter } from '../filters.ts'
import { inChainOrder, isNumberedInOrder, renumbered, withoutRepeats } from './log-order.ts'
import { byHash, fetchLogs, isUnfiltered, unlessDeclined } from './log-query.ts'
import { receiptLogs } from './receipt-logs.ts'
import type { SilentCaps } from './silent-caps.ts'

/** What whole blocks have shown of one endpoint's `logIndex`. */
interface Habit {
  /** Some block's logs were not numbered in order. */
  odd: boolean
  /** Blocks whose numbers ran on from one transaction to the next. */
  proofs: number
  looks: number
  /** The furthest that a sound log's index fell short of its transaction's. */
  soundShortfall: number
  /** Looks that it has declined, in a row. */
  declined: number
  /** The last look begun. What it shows may save the next. */
  looking?: Promise<unknown>
}

/** One block's logs, as each filter brought them. */
interface Reading {
  number: number
  hash: string
  lists: LogRun[][]
}

const PROOFS_NEEDED = 2
/** After this many looks that found nothing wrong, only a new record in shortfall earns another. */
const ROUTINE_LOOKS = 24
const MOST_DECLINED = 3
/** Looks share their window's timeout. */
const LOOKS_PER_WINDOW = 25

/**
 * Some nodes start `logIndex` anew in each transaction, or repeat it. A filter can hide that, and an event's
 * index must not depend on the filter. So a few whole blocks are looked at, and on such a node all of them.
 */
export class LogNumbering {
  private readonly habits = new Map<Endpoint, Habit>()
  private readonly caps: SilentCaps
  private readonly log: Logger

  constructor(caps: SilentCaps, log: Logger) {
    this.caps = caps
    this.log = log
  }

  /** The logs of `lists`, one list for each filter, under the indexes that their whole blocks give them. */
  async settle(session: Session, filters: readonly LogFilter[], lists: readonly LogRun[][]): Promise<LogRun[]> {
    const habit = this.habitOf(session.endpoint)
    const readings = byBlock(lists)
    const settled = new Map<Reading, LogRun[]>()
    const look = async (reading: Reading): Promise<void> => {
      settled.set(reading, await this.look(session, habit, filters, reading))
    }
    const needsLook = (reading: Reading): boolean => !habit.odd && isDoubtful(reading, habit)
    for (const reading of readings) {
      if (!needsLook(reading)) continue
      const turn = Promise.resolve(habit.looking).then(() => (needsLook(reading) ? look(reading) : undefined))
      habit.looking = turn.catch(() => {})
      await turn
    }
    if (habit.odd) {
      if (readings.length > LOOKS_PER_WINDOW && !filters.some(isUnfiltered)) {
        const covered = (readings[LOOKS_PER_WINDOW] as Reading).number - (readings[0] as Reading).number
        throw new NodeError('too_large', 'Too many blocks need reading whole.', { suggestedBlocks: Math.abs(covered) })
      }
      for (const reading of readings) if (!settled.has(reading)) await look(reading)
    }
    return readings.flatMap((reading) => settled.get(reading) ?? reading.lists.flat())
  }

  private habitOf(endpoint: Endpoint): Habit {
    const habit = this.habits.get(endpoint) ?? { odd: false, proofs: 0, looks: 0, soundShortfall: 0, declined: 0 }
    this.habits.set(endpoint, habit)
    return habit
  }

  private async look(
    session: Session,
    habit: Habit,
    filters: readonly LogFilter[],
    reading: Reading,
  ): Promise<LogRun[]> {
    const { label } = session.endpoint
    const runs = reading.lists.flat()
    habit.looks++
    const whole = await this.wholeBlock(session, filters, reading)
    habit.declined = whole ? 0 : habit.declined + 1
    if (!whole) {
      if (!habit.odd && isNumberedInOrder(runs)) return runs
      const message = `${label} does not number logs in order, and gives neither the receipts nor all logs of block ${reading.number}.`
      const remedy = 'Add a node to urls that answers eth_getBlockReceipts.'
      throw new NodeError('unusable', message, { remedy, block: reading.number, outage: false })
    }
    const wanted = matching(renumbered(whole), filters)
    const given = inChainOrder(withoutRepeats(placedLogs(runs)))
    if (isNumberedInOrder(whole) && indexesOf(logsOf(wanted)) === indexesOf(given)) {
      if (runsOn(whole)) habit.proofs++
      habit.soundShortfall = Math.max(habit.soundShortfall, shortfallOf(whole))
    } else if (!habit.odd) {
      habit.odd = true
      const details = { endpoint: label, block: reading.number }
      this.log.warn(
        details,
        'endpoint does not number logs in order; each block with events is read whole, which is slower',
      )
    }
    return wanted
  }

  /** Receipts come first, because no cap cuts them short. They may leave out a chain's own logs. */
  private async wholeBlock(
    session: Session,
    filters: readonly LogFilter[],
    reading: Reading,
  ): Promise<LogRun[] | null> {
    const runs = reading.lists.flat()
    const everything = reading.lists[filters.findIndex(isUnfiltered)]
    if (everything) return distinct(everything)
    const ways = [
      () => receiptLogs(session, reading, { byTransaction: false }),
      () => this.unfilteredLogs(session, reading),
      () => receiptLogs(session, reading, { byTransaction: true }),
    ]
    for (const way of ways) {
      const whole = await way()
      if (whole && holdsAll(whole, runs)) return whole
    }
    return null
  }

  private async unfilteredLogs(session: Session, reading: Reading): Promise<LogRun[] | null> {
    const query = byHash(reading)
    const read = async (): Promise<LogRun[]> => {
      const reply = await fetchLogs(session, query)
      // Even a part of the block can show that its count runs on.
      const suffices = runsOn(reply) && holdsAll(reply, reading.lists.flat())
      return suffices ? reply : this.caps.complete(session, query, reply)
    }
    const runs = await unlessDeclined(read())
    return runs && distinct(runs)
  }
}

const indexesOf = (logs: readonly { index: number }[]): string => logs.map(({ index }) => index).join()
const distinct = (runs: LogRun[]): LogRun[] => withLogs(runs[0], withoutRepeats(placedLogs(runs)))

/** Whether the count goes on in order from one transaction to the next. */
function runsOn(runs: readonly LogRun[]): boolean {
  return new Set(runs.flatMap(({ transactions }) => transactions)).size > 1 && isNumberedInOrder(runs)
}

function byBlock(lists: readonly LogRun[][]): Reading[] {
  const readings = new Map<string, Reading>()
  for (const [position, list] of lists.entries()) {
    for (const run of list) {
      const reading = readings.get(run.blockHash) ?? {
        number: run.block,
        hash: run.blockHash,
        lists: lists.map(() => []),
      }
      readings.set(run.blockHash, reading)
      reading.lists[position]?.push(run)
    }
  }
  return [...readings.values()]
}

/** Most transactions log, so an index far below its transaction's suggests that the count started anew. */
const shortfallOf = (runs: readonly LogRun[]): number => runs.reduce((most, run) => Math.max(most, run.shortfall), 0)

function isDoubtful({ lists }: Reading, habit: Habit): boolean {
  const runs = lists.flat()
  if (runs.length > 1 && !isNumberedInOrder(runs)) return true
  if (habit.declined >= MOST_DECLINED) return false
  // Two equal logs under one index may be one sent twice, or two that the node did not count.
  if (lists.some((list) => list.length > 1 && countLogs(distinct(list)) < countLogs(list))) return true
  if (habit.looks >= ROUTINE_LOOKS) return shortfallOf(runs) > habit.soundShortfall
  if (shortfallOf(runs) > 0) return true
  return habit.proofs < PROOFS_NEEDED && runs.some(({ transactions }) => transactions.some(Boolean))
}

import { backoffMs, ChainsinkError, type Logger, pause } from '#core'
import { rowMatcher } from '../filter/conditions.ts'
import type { Filter } from '../filter/filter.ts'
import type { Reader } from '../read/reader.ts'
import { selectSources } from '../read/snapshot.ts'
import type { BlockView } from '../resources/block-view.ts'
import { takesOffchain } from './offchain.ts'
import { comparePositions, type FeedPosition, isBadPosition, parsePosition } from './position.ts'
import { checkPosition, type FeedBatch, type FeedItem, readFeed, selectsNotice, startPosition } from './read.ts'
import { FeedTail } from './tail.ts'

const ITEMS_AT_ONCE = 500
/** Subscribers that are behind read only so many at a time, so that they leave connections for everyone else. */
const CATCHING_UP_AT_ONCE = 2
/** A filter that matches little may have to pass a long history to fill one batch. */
const CATCH_UP_TIMEOUT_MS = 120_000
/** How long a subscriber waits for a tail that cannot vouch for its position, before it asks the database. */
const DOUBT_MS = 1_000

/**
 * Fans the feed of one view out to any number of subscribers, whatever carries it to them. Those
 * that keep up share one reader. One that does not holds only its position, and reads from the
 * database until it can rejoin.
 */
export class FeedHub {
  private readonly reader: Reader
  private readonly view: BlockView
  private readonly log: Logger
  /** It runs only while someone subscribes. */
  private tail: FeedTail | null = null
  private subscribers = 0
  private catchingUp = 0
  private readonly waiting: (() => void)[] = []

  constructor(reader: Reader, view: BlockView, log: Logger) {
    this.reader = reader
    this.view = view
    this.log = log
  }

  /** Where a subscriber starts: after a formatted position, else where its filter says. Refuses what cannot be served. */
  async locate(filter: Filter, after?: string): Promise<FeedPosition> {
    const position = after === undefined ? null : parsePosition(after, this.view)
    try {
      return await this.reader.read(async (snapshot) => {
        await selectSources(snapshot, filter.sources)
        if (position) await checkPosition(snapshot, position)
        return position ?? startPosition(snapshot, filter)
      })
    } catch (error) {
      if (!position || !this.mayBeLag(error)) throw error
      await this.reader.primary.read((snapshot) => checkPosition(snapshot, position))
      return position
    }
  }

  /**
   * All that follows a position, until the signal aborts. Nothing is read ahead for a subscriber, and
   * an outage of the database only delays it. It throws if the database has lost what the position
   * depends on. Items are shared: do not change them.
   */
  async *subscribe(filter: Filter, start: FeedPosition, signal: AbortSignal): AsyncGenerator<FeedBatch> {
    const matches = rowMatcher(filter)
    const wants = (item: FeedItem): boolean => {
      if (item.type === 'offchain') return takesOffchain(filter, item.message)
      return item.type === 'row' ? matches(item.row) : item.type === 'version' || selectsNotice(filter, item)
    }
    const tail = this.join()
    const advanced = tail.advanced.listen(signal)
    try {
      for (let position = start; !signal.aborted; ) {
        const shared = tail.after(position)
        if (shared === 'later') await advanced.next()
        else if (shared === 'ahead') {
          if (!(await advanced.nextWithin(DOUBT_MS))) await this.refuseIfLost(position)
        } else {
          const batch =
            shared === 'gone' ? await this.catchUp(filter, position, signal) : remainder(shared, position, wants)
          if (!batch) return
          const stoodStill = batch.position === position
          position = batch.position
          if (!stoodStill) yield batch
          else if (!signal.aborted && tail.after(position) === 'gone') await advanced.nextWithin(DOUBT_MS)
        }
      }
    } finally {
      advanced.close()
      this.leave()
    }
  }

  /** A position that the primary or another replica gave out may not have reached this replica yet. */
  private mayBeLag(error: unknown): boolean {
    return this.reader.primary !== this.reader && isBadPosition(error)
  }

  /** Only the primary can tell a position that is lost from one that a replica has yet to reach. */
  private async refuseIfLost(position: FeedPosition): Promise<void> {
    try {
      await checkPosition(this.reader.primary, position)
    } catch (error) {
      if (!isOutage(error)) throw error
    }
  }

  private join(): FeedTail {
    this.subscribers++
    this.tail ??= new FeedTail(this.reader, this.view, this.log)
    return this.tail
  }

  private leave(): void {
    if (--this.subscribers > 0) return
    this.tail?.stop()
    this.tail = null
  }

  /** Null once the signal has aborted. */
  private async catchUp(filter: Filter, position: FeedPosition, signal: AbortSignal): Promise<FeedBatch | null> {
    const request = { view: this.view, filter, position, limit: ITEMS_AT_ONCE }
    const read = async (): Promise<FeedBatch | null> =>
      signal.aborted ? null : this.reader.read((snapshot) => readFeed(snapshot, request), CATCH_UP_TIMEOUT_MS)
    for (let failures = 1; ; failures++) {
      try {
        return await this.inTurn(read)
      } catch (error) {
        if (this.mayBeLag(error)) await this.refuseIfLost(position)
        else if (!isOutage(error)) throw error
        await pause(backoffMs(failures, 100, 2_000), signal)
      }
    }
  }

  private async inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    if (this.catchingUp < CATCHING_UP_AT_ONCE) this.catchingUp++
    else await new Promise<void>((resolve) => this.waiting.push(resolve))
    try {
      return await work()
    } finally {
      const next = this.waiting.shift()
      if (next) next()
      else this.catchingUp--
    }
  }
}

function isOutage(error: unknown): boolean {
  return error instanceof ChainsinkError && error.retryable
}

/** What a subscriber wants of a shared batch, beyond its position. */
function remainder(batch: FeedBatch, after: FeedPosition, wants: (item: FeedItem) => boolean): FeedBatch {
  const { items, position, caughtUp } = batch
  const first = items.findIndex((item) => comparePositions(item.position, after) > 0)
  return { items: first < 0 ? [] : items.filter((item, at) => at >= first && wants(item)), position, caughtUp }
}

import { backoffMs, ChainsinkError, describeError, type Logger, pause, Wakeup } from '#core'
import type { Filter } from '../filter/filter.ts'
import type { Reader } from '../read/reader.ts'
import type { BlockView } from '../resources/block-view.ts'
import { Broadcast } from './broadcast.ts'
import { comparePositions, type FeedPosition, isBadPosition, lastEntryOf } from './position.ts'
import { checkPosition, type FeedBatch, type FeedItem, readFeed, startPosition } from './read.ts'

const EVERYTHING: Filter = { matches: [], offchain: {} }
const ITEMS_AT_ONCE = 1_000
/** In case a notification is lost, or cannot be had, as behind a connection pooler. */
const POLL_MS = 1_000
/** A replica gets an entry some time after the primary has announced it, so it is asked again, ever less often. */
const FIRST_REPLICA_POLL_MS = 5
const KEPT_CHARACTERS = 4_000_000
const KEPT_BATCHES = 1_000
const JOINED_BATCHES = 50

interface Kept {
  batch: FeedBatch
  characters: number
}

function sizeOf(item: FeedItem): number {
  if (item.type === 'offchain') return item.message.json.length
  return item.type === 'row' ? item.row.json.length : 0
}

/** Follows the end of the feed, unfiltered, and keeps the latest of it in memory. */
export class FeedTail {
  /** Wakes after each batch. */
  readonly advanced = new Broadcast()
  private readonly stopped = new AbortController()
  private readonly notified = new Wakeup()
  private pollMs = POLL_MS
  /** `kept` holds all that follows this position. Null until the feed has been reached. */
  private start: FeedPosition | null = null
  private kept: Kept[] = []
  /** The answers of `joinedFrom` since the last batch came. */
  private joined = new WeakMap<Kept, FeedBatch>()
  /** Set while the replica being read has entries that the primary does not. */
  private diverged = false
  private nextComparisonAt = 0

  constructor(reader: Reader, view: BlockView, log: Logger) {
    this.stopped.signal.addEventListener(
      'abort',
      reader.primary.db.listen('feed', () => this.hear(reader)),
    )
    void this.follow(reader, view, log)
  }

  stop(): void {
    this.stopped.abort()
  }

  /**
   * The batch that holds what follows a position, provided that the tail has read the same feed as its holder.
   * `later`: it has, and nothing follows yet. `ahead`: it cannot tell yet. `gone`: only the database can tell.
   */
  after(position: FeedPosition): FeedBatch | 'later' | 'ahead' | 'gone' {
    if (position.history) return 'gone'
    if (!this.start) return 'later'
    if (comparePositions(position, this.start) < 0) return 'gone'
    // The kept batches may be older than the retraction that the position depends on, and their positions would not.
    if (position.basis && position.basis.entry > lastEntryOf(position)) return 'gone'
    const passed = this.kept.findLastIndex(({ batch }) => comparePositions(batch.position, position) <= 0)
    const reached = this.kept[passed]?.batch.position ?? this.start
    const next = this.kept[passed + 1]?.batch
    const agrees = ({ basis }: FeedPosition): boolean => basis?.stamp === position.basis?.stamp
    if (next) {
      return agrees(reached) || agrees(next.position) || next.items.some((item) => agrees(item.position))
        ? this.joinedFrom(passed + 1)
        : 'gone'
    }
    if (this.diverged || comparePositions(position, reached) > 0) return 'ahead'
    return agrees(reached) ? 'later' : 'gone'
  }

  /** A kept batch with those after it. A subscriber that has missed a turn so catches up in one write. */
  private joinedFrom(at: number): FeedBatch {
    const first = this.kept[at] as Kept
    let joined = this.joined.get(first)
    if (!joined) {
      joined = first.batch
      for (const { batch } of this.kept.slice(at + 1, at + JOINED_BATCHES)) {
        if (joined.items.length + batch.items.length > ITEMS_AT_ONCE) break
        joined = { ...batch, items: joined.items.concat(batch.items) }
      }
      this.joined.set(first, joined)
    }
    return joined
  }

  private async follow(reader: Reader, view: BlockView, log: Logger): Promise<void> {
    const { signal } = this.stopped
    let position: FeedPosition | null = null
    for (let failures = 0; !signal.aborted; ) {
      try {
        if (!position) {
          position = await reader.read((snapshot) => startPosition(snapshot, EVERYTHING))
          this.start = position
          this.kept = []
          this.advanced.wake()
        }
        const request = { view, filter: EVERYTHING, position, limit: ITEMS_AT_ONCE }
        const batch: FeedBatch = await reader.read((snapshot) => readFeed(snapshot, request))
        if (comparePositions(batch.position, position) > 0) this.keep(batch)
        position = batch.position
        failures = 0
        if (!batch.caughtUp) continue
        if (reader.primary !== reader) void this.compareWith(reader.primary, position, log)
        await this.rest(signal)
      } catch (error) {
        if (failures === 0 && !signal.aborted) log.warn({ error: describeError(error) }, 'the feed cannot be read')
        // Starting anew sends each subscriber to the database, where it carries on or gets the error itself.
        if (!(error instanceof ChainsinkError && error.retryable)) position = null
        await pause(backoffMs(++failures, 100, 2_000), signal)
      }
    }
  }

  /** A replica that still follows the primary from before a failover would otherwise just seem quiet. */
  private async compareWith(primary: Reader, position: FeedPosition, log: Logger): Promise<void> {
    if (Date.now() < this.nextComparisonAt) return
    this.nextComparisonAt = Infinity
    const diverged = await checkPosition(primary, position).then(() => false, isBadPosition)
    this.nextComparisonAt = Date.now() + POLL_MS
    if (diverged === this.diverged) return
    if (diverged) log.error({}, 'the replica has commits that the primary lacks; rebuild it from the primary')
    this.diverged = diverged
    this.advanced.wake()
  }

  private hear(reader: Reader): void {
    if (reader.primary !== reader) this.pollMs = FIRST_REPLICA_POLL_MS
    this.notified.ring()
  }

  private rest(signal: AbortSignal): Promise<void> {
    const { pollMs } = this
    this.pollMs = Math.min(POLL_MS, 2 * pollMs)
    return this.notified.wait(pollMs, signal)
  }

  private keep(batch: FeedBatch): void {
    const characters = batch.items.reduce((sum, item) => sum + sizeOf(item), 0)
    this.kept.push({ batch, characters })
    this.joined = new WeakMap()
    let total = this.kept.reduce((sum, one) => sum + one.characters, 0)
    while (this.kept[0] && this.kept.length > 1 && (total > KEPT_CHARACTERS || this.kept.length > KEPT_BATCHES)) {
      total -= this.kept[0].characters
      this.start = this.kept[0].batch.position
      this.kept.shift()
    }
    this.advanced.wake()
  }
}

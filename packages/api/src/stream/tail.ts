import { backoffMs, ChainsinkError, describeError, type Logger, pause, Wakeup } from '#core'
import {
  type BlockView,
  comparePositions,
  type FeedBatch,
  type FeedPosition,
  type Filter,
  type Reader,
  readFeed,
  startPosition,
} from '#sink/queries/index'
import { Broadcast } from './broadcast.ts'

const EVERYTHING: Filter = { matches: [] }
const ITEMS_AT_ONCE = 1_000
/** In case a notification is lost, or cannot be had, as behind a connection pooler. */
const POLL_MS = 1_000
/** A replica gets an entry some time after the primary has announced it, so it is asked again, ever less often. */
const FIRST_REPLICA_POLL_MS = 5
const KEPT_CHARACTERS = 4_000_000
const KEPT_BATCHES = 1_000

/** Follows the end of the feed, unfiltered, and keeps the latest of it in memory. */
export class FeedTail {
  /** Wakes after each batch. */
  readonly advanced = new Broadcast()
  private readonly stopped = new AbortController()
  private readonly notified = new Wakeup()
  private pollMs = POLL_MS
  /** `kept` holds all that follows this position. Null until the feed has been reached. */
  private start: FeedPosition | null = null
  private kept: { batch: FeedBatch; characters: number }[] = []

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

  /** The batch that holds what follows a position, unless that is still to come or no longer kept. */
  after(position: FeedPosition): FeedBatch | 'later' | 'gone' {
    if (!this.start) return 'later'
    if (comparePositions(position, this.start) < 0) return 'gone'
    const passed = this.kept.findLastIndex(({ batch }) => comparePositions(batch.position, position) <= 0)
    return this.kept[passed + 1]?.batch ?? 'later'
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
        if (batch.caughtUp) await this.rest(signal)
      } catch (error) {
        if (failures === 0 && !signal.aborted) log.warn({ error: describeError(error) }, 'the feed cannot be read')
        // Starting anew sends each subscriber to the database, where it carries on or gets the error itself.
        if (!(error instanceof ChainsinkError && error.retryable)) position = null
        await pause(backoffMs(++failures, 100, 2_000), signal)
      }
    }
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
    const characters = batch.items.reduce((sum, item) => sum + (item.type === 'row' ? item.row.json.length : 0), 0)
    this.kept.push({ batch, characters })
    let total = this.kept.reduce((sum, one) => sum + one.characters, 0)
    while (this.kept[0] && this.kept.length > 1 && (total > KEPT_CHARACTERS || this.kept.length > KEPT_BATCHES)) {
      total -= this.kept[0].characters
      this.start = this.kept[0].batch.position
      this.kept.shift()
    }
    this.advanced.wake()
  }
}

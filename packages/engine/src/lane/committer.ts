import { type Governor, type SpanAttributes, startSpan } from '#core'
import type { Position } from '#sink/lanes'
import { type Chunk, commitParts, type Writer } from '#sink/write'
import { blockAttributes } from '../read/spans.ts'
import { CommitGroup } from './commit-group.ts'

/** How long a commit takes in more blocks. Each one writes all its holders' balances, so few large ones are cheaper. */
const LINGER_MS = 1000
/** The same, once rows have come fast enough to be sent ahead. */
const STREAM_MS = 2000
/** How long decoding may keep the database's and the API's sockets waiting. */
const BUSY_MS = 4

/** Commits chunks in order, in groups, while the next ones are fetched and decoded. At most one group waits for another. */
export class Committer {
  private position: Position
  private newest: CommitGroup | null = null
  /** These resolve when the newest group's commit has ended, and when that of the group before it has. */
  private newestEnded = Promise.resolve()
  private previousEnded = Promise.resolve()
  private abandoned = false
  private failure: { error: unknown } | null = null
  private busyUntil = 0
  private readonly writer: Writer
  private readonly final: number
  private readonly governor: Governor
  private readonly observer: { committed(position: Position, events: number): void; failed(): void }

  constructor(writer: Writer, position: Position, final: number, governor: Governor, observer: Committer['observer']) {
    this.writer = writer
    this.position = position
    this.final = final
    this.governor = governor
    this.observer = observer
  }

  /** Waits for room, then takes the chunk in. With `alone`, it gets a transaction of its own. */
  async add(chunk: Chunk, alone: boolean): Promise<void> {
    if (alone) this.newest?.close()
    await this.newest?.untilRoomOrClosed()
    if (this.newest?.closed) await this.previousEnded
    this.throwIfFailed()

    const group = this.newest && !this.newest.closed ? this.newest : this.openGroup()
    await group.add(chunk, this.giveWayIfDue)
    if (alone) group.close()
  }

  /** Waits for all that was added. With `abandon`, only for the commit that has begun. */
  async finish(abandon: boolean): Promise<void> {
    this.abandoned = abandon
    this.newest?.close()
    await this.newestEnded
    this.throwIfFailed()
  }

  private readonly giveWayIfDue = (): Promise<void> | undefined =>
    performance.now() < this.busyUntil ? undefined : this.giveWay()

  private async giveWay(): Promise<void> {
    await this.governor.giveWay()
    this.busyUntil = performance.now() + BUSY_MS
  }

  private openGroup(): CommitGroup {
    const group = new CommitGroup(this.writer.lane.source, this.final, this.writer.projections.length > 0)
    this.newest = group
    this.previousEnded = this.newestEnded
    this.newestEnded = this.previousEnded.then(() => this.tryToCommit(group))
    return group
  }

  private async tryToCommit(group: CommitGroup): Promise<void> {
    if (this.failure || this.abandoned) return
    try {
      // A slow source holds no transaction open while it waits for its node.
      await closingAfter(LINGER_MS, group, group.untilWorthSending())
      // Handlers that ask the node see all of a commit before it begins, so it cannot grow while it is sent.
      if (this.writer.projections.some(({ asksAhead }) => asksAhead)) group.close()
      await closingAfter(STREAM_MS, group, this.commit(group))
      this.observer.committed(this.position, group.eventCount)
    } catch (error) {
      this.failure = { error }
      this.newest?.close()
      this.observer.failed()
    }
  }

  private async commit(group: CommitGroup): Promise<void> {
    const from = this.position.block + 1
    const attributes = (): SpanAttributes => ({
      ...blockAttributes(this.writer.lane.source, { from, to: group.to }),
      'chainsink.events': group.eventCount,
    })
    const span = startSpan('commit', {})
    try {
      this.position = await commitParts(this.writer, this.position, group.parts())
      span.end(attributes())
    } catch (error) {
      span.end(attributes(), error)
      throw error
    }
  }

  private throwIfFailed(): void {
    if (this.failure) throw this.failure.error
  }
}

/** Waits for `work`, and closes the group if that takes longer than `ms`. */
async function closingAfter(ms: number, group: CommitGroup, work: Promise<unknown>): Promise<void> {
  const timer = setTimeout(() => group.close(), ms)
  await work.finally(() => clearTimeout(timer))
}

import { type SpanAttributes, startSpan, Wakeup } from '#core'
import type { Governor } from '#core/governor'
import type { Position } from '#sink/lanes/lane-state'
import { RowSet } from '#sink/rows/row-set'
import { type Commit, commitBlocks } from '#sink/write/commit'
import type { Chunk } from '#sink/write/replace-range'
import type { Writer } from '#sink/write/writer'
import { blockAttributes } from '../read/spans.ts'

/** From this size on, rows go to the database while later ones of their commit are still being decoded. */
const LEAST_SENT_BYTES = 2 ** 20
/** These bound a backfill's memory: what waits to be sent, and the balances that wait for their commit's end. */
const MAX_UNSENT_BYTES = 8 * 2 ** 20
const MAX_UNSENT_ITEMS = 20_000
const MAX_HOLDERS = 40_000
/** How long a commit takes in more blocks. Each one writes all its holders' balances, so few large ones are cheaper. */
const LINGER_MS = 1000
/** The same, once rows have come fast enough to be sent ahead. */
const STREAM_MS = 2000
/** How long decoding may keep the database's and the API's sockets waiting. */
const TURN_MS = 4

interface Group extends Commit {
  /** Nothing more may join it. */
  closed: boolean
  /** Resolves when it holds all of its last chunk. If that fails, it must not be committed. */
  whole?: Promise<void>
}

const isFull = ({ rows, archive }: Group): boolean =>
  rows.byteCount >= MAX_UNSENT_BYTES || archive.reduce((sum, { items }) => sum + items, 0) >= MAX_UNSENT_ITEMS

/** Commits chunks in order, in groups, while the next ones are fetched and decoded. */
export class Committer {
  private position: Position
  /** The one whose turn it is, and at most one more. */
  private readonly groups: Group[] = []
  private running: Promise<void> | null = null
  private failure: { error: unknown } | null = null
  private turnEndsAt = 0
  private readonly grown = new Wakeup()
  private readonly room = new Wakeup()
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

  /** Resolves when there is room for the next chunk. With `alone`, it gets a transaction of its own. */
  async add(chunk: Chunk, alone: boolean): Promise<void> {
    if (alone) this.close(this.groups.at(-1))
    while (!this.hasRoom() && !this.failure) await this.room.wait(LINGER_MS)
    this.throwIfFailed()

    const group = this.openGroup()
    group.whole = this.fill(group, chunk)
    this.running ??= this.run()
    try {
      await group.whole
    } catch (error) {
      this.close(group)
      throw error
    }
    if (alone || group.rows.balances.size >= MAX_HOLDERS) this.close(group)
    this.grown.ring()
  }

  /** Waits for all that was added. With `abandon`, only for the commit whose turn it is. */
  async finish(abandon: boolean): Promise<void> {
    if (abandon) this.groups.splice(1)
    this.close(this.groups.at(-1))
    await this.running
    this.throwIfFailed()
  }

  private async fill(group: Group, chunk: Chunk): Promise<void> {
    for (const block of chunk.blocks) {
      group.rows.add(block)
      if (performance.now() < this.turnEndsAt) continue
      await this.governor.giveWay()
      this.turnEndsAt = performance.now() + TURN_MS
    }
    group.to = chunk.to
    group.hash = chunk.lastHash
    if (chunk.lastHash !== null) group.hashes.push({ number: chunk.to, hash: chunk.lastHash })
    group.archive.push(...chunk.archive)
  }

  private hasRoom(): boolean {
    const newest = this.groups.at(-1)
    return newest?.closed ? this.groups.length < 2 : !(newest && isFull(newest))
  }

  private openGroup(): Group {
    const newest = this.groups.at(-1)
    if (newest && !newest.closed) return newest
    const rows = new RowSet(this.writer.lane.source)
    const group: Group = { to: 0, hash: null, final: this.final, rows, hashes: [], archive: [], closed: false }
    group.growing = { taken: this.room.ring, next: () => this.untilWorthSending(group) }
    this.groups.push(group)
    return group
  }

  private close(group: Group | undefined): void {
    if (group) group.closed = true
    this.grown.ring()
    this.room.ring()
  }

  /** False once the group can grow no more. */
  private async untilWorthSending(group: Group): Promise<boolean> {
    while (!group.closed && group.rows.byteCount < LEAST_SENT_BYTES && !isFull(group)) await this.grown.wait(LINGER_MS)
    if (!group.closed) return true
    await group.whole
    return false
  }

  private async run(): Promise<void> {
    try {
      for (let [group] = this.groups; group; [group] = this.groups) {
        await this.commit(group)
        this.groups.shift()
        this.room.ring()
      }
    } catch (error) {
      this.failure = { error }
      this.room.ring()
      this.observer.failed()
    }
    this.running = null
  }

  private async commit(group: Group): Promise<void> {
    let timer = setTimeout(() => this.close(group), LINGER_MS)
    // A slow source holds no transaction open while it waits for its node.
    await this.untilWorthSending(group).finally(() => clearTimeout(timer))
    timer = setTimeout(() => this.close(group), STREAM_MS)
    const from = this.position.block + 1
    const attributes = (): SpanAttributes => ({
      ...blockAttributes(this.writer.lane.source, { from, to: group.to }),
      'chainsink.events': group.rows.eventCount,
    })
    const span = startSpan('commit', {})
    try {
      this.position = await commitBlocks(this.writer, this.position, group)
      span.end(attributes())
    } catch (error) {
      span.end(attributes(), error)
      throw error
    } finally {
      clearTimeout(timer)
    }
    this.observer.committed(this.position, group.rows.eventCount)
  }

  private throwIfFailed(): void {
    if (this.failure) throw this.failure.error
  }
}

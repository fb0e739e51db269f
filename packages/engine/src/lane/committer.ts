import { inSpan } from '#core'
import { type Chunk, type Commit, commitBlocks, type Position, RowSet, type Writer } from '#sink'
import { blockAttributes } from '../read/spans.ts'

/** With one commit running and one waiting, these bound a backfill's memory. */
const MAX_COMMIT_BYTES = 16 * 2 ** 20
const MAX_COMMIT_ITEMS = 40_000
/** How long a commit waits to fill. Each one writes all its holders' balances, so few large ones are cheaper. */
const LINGER_MS = 1000

interface Waiting extends Commit {
  items: number
  /** Nothing more may join it. */
  closed: boolean
  /** It goes as soon as the database is free. */
  due?: boolean
}

/** Commits chunks in order, in groups, while the next ones are fetched and decoded. */
export class Committer {
  private position: Position
  private waiting: Waiting | null = null
  private running: Promise<void> | null = null
  private linger: NodeJS.Timeout | undefined
  private failure: { error: unknown } | null = null
  private readonly writer: Writer
  private readonly final: number
  private readonly observer: { committed(position: Position, events: number): void; failed(): void }

  constructor(writer: Writer, position: Position, final: number, observer: Committer['observer']) {
    this.writer = writer
    this.position = position
    this.final = final
    this.observer = observer
  }

  /** Resolves when there is room for the next chunk. With `alone`, it gets a transaction of its own. */
  async add(chunk: Chunk, alone: boolean): Promise<void> {
    if (alone) this.closeWaiting()
    while (this.waiting?.closed && this.running) await this.running
    this.throwIfFailed()

    const rows = this.waiting?.rows ?? new RowSet(this.writer.lane.source)
    this.waiting ??= {
      to: chunk.to,
      hash: null,
      final: this.final,
      rows,
      hashes: [],
      archive: [],
      items: 0,
      closed: false,
    }
    const commit = this.waiting
    this.linger ??= setTimeout(() => this.startNext(), LINGER_MS)
    for (const block of chunk.blocks) rows.add(block)
    commit.to = chunk.to
    commit.hash = chunk.lastHash
    if (chunk.lastHash !== null) commit.hashes.push({ number: chunk.to, hash: chunk.lastHash })
    commit.archive.push(...chunk.archive)
    commit.items += chunk.archive.reduce((sum, entry) => sum + entry.items, 0)
    commit.closed = alone || rows.byteCount >= MAX_COMMIT_BYTES || commit.items >= MAX_COMMIT_ITEMS
    if (commit.closed) this.startNext()
  }

  /** Waits for all that was added. With `abandon`, only for the commit that is open. */
  async finish(abandon: boolean): Promise<void> {
    if (abandon) this.takeWaiting()
    this.closeWaiting()
    while (this.running) await this.running
    this.throwIfFailed()
  }

  private closeWaiting(): void {
    if (this.waiting) this.waiting.closed = true
    this.startNext()
  }

  private takeWaiting(): Waiting | null {
    const { waiting } = this
    clearTimeout(this.linger)
    this.linger = undefined
    this.waiting = null
    return waiting
  }

  private startNext(): void {
    if (this.waiting) this.waiting.due = true
    const commit = this.running ? null : this.takeWaiting()
    if (commit && !this.failure) this.running = this.run(commit)
  }

  private async run(commit: Commit): Promise<void> {
    try {
      const blocks = blockAttributes(this.writer.lane.source, { from: this.position.block + 1, to: commit.to })
      const attributes = { ...blocks, 'chainsink.events': commit.rows.eventCount }
      this.position = await inSpan('commit', attributes, () => commitBlocks(this.writer, this.position, commit))
      this.observer.committed(this.position, commit.rows.eventCount)
    } catch (error) {
      this.failure = { error }
      this.observer.failed()
    }
    this.running = null
    if (this.waiting?.due) this.startNext()
  }

  private throwIfFailed(): void {
    if (this.failure) throw this.failure.error
  }
}

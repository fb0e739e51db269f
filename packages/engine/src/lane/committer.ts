import { type Chunk, type Commit, commitBlocks, type Position, RowSet, type Writer } from '#sink'

/** With one commit running and one waiting, these bound a backfill's memory. */
const MAX_COMMIT_BYTES = 16 * 2 ** 20
const MAX_COMMIT_ITEMS = 40_000

interface Waiting extends Commit {
  items: number
  /** Nothing more may join it. */
  closed: boolean
}

/**
 * Commits chunks in order while the next ones are fetched and decoded. Chunks that arrive
 * during a commit are grouped into the next, so commits grow just as far as the database needs.
 */
export class Committer {
  private position: Position
  private waiting: Waiting | null = null
  private running: Promise<void> | null = null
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
    if (this.waiting && alone) this.waiting.closed = true
    while (this.waiting?.closed && this.running) await this.running
    this.throwIfFailed()

    const rows = this.waiting?.rows ?? new RowSet(this.writer.lane.source)
    this.waiting ??= {
      to: chunk.to,
      hash: null,
      final: this.final,
      rows,
      blocks: [],
      hashes: [],
      archive: [],
      items: 0,
      closed: false,
    }
    const commit = this.waiting
    for (const block of chunk.blocks) {
      rows.add(block)
      if (this.writer.projections.length > 0) commit.blocks.push(block)
    }
    commit.to = chunk.to
    commit.hash = chunk.lastHash
    if (chunk.lastHash !== null) commit.hashes.push({ number: chunk.to, hash: chunk.lastHash })
    commit.archive.push(...chunk.archive)
    commit.items += chunk.archive.reduce((sum, entry) => sum + entry.items, 0)
    commit.closed = alone || rows.byteCount >= MAX_COMMIT_BYTES || commit.items >= MAX_COMMIT_ITEMS
    this.startNext()
  }

  /** Waits for all that was added. With `abandon`, only for the commit that is open. */
  async finish(abandon: boolean): Promise<void> {
    if (abandon) this.waiting = null
    while (this.running) await this.running
    this.throwIfFailed()
  }

  private startNext(): void {
    const commit = this.waiting
    if (!commit || this.running || this.failure) return
    this.waiting = null
    this.running = this.run(commit)
  }

  private async run(commit: Commit): Promise<void> {
    try {
      this.position = await commitBlocks(this.writer, this.position, commit)
      this.observer.committed(this.position, commit.rows.eventCount)
    } catch (error) {
      this.failure = { error }
      this.observer.failed()
    }
    this.running = null
    this.startNext()
  }

  private throwIfFailed(): void {
    if (this.failure) throw this.failure.error
  }
}

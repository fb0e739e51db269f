import { type DecodedBlock, Wakeup } from '#core'
import type { ArchiveEntry } from '#sink/archive'
import { RowSet } from '#sink/rows'
import type { Chunk, CommitPart, CommitSummary } from '#sink/write'

/** From this size on, rows go to the database while later ones of their commit are still being decoded. */
const LEAST_SENT_BYTES = 2 ** 20
/** These bound a backfill's memory: what waits to be sent, and the balances that wait for their commit's end. */
const MAX_UNSENT_BYTES = 8 * 2 ** 20
const MAX_UNSENT_ITEMS = 20_000
const MAX_HOLDERS = 40_000
const RECHECK_MS = 1000

/** The chunks of one commit. They are added at one end while the sink reads `parts` at the other. */
export class CommitGroup {
  /** Nothing more may join it. */
  closed = false
  /** The last block of the chunks that it holds whole. */
  to = 0
  private hash: string | null = null
  private readonly hashes: CommitSummary['hashes'] = []
  private archive: ArchiveEntry[] = []
  /** Resolves when it holds all of its last chunk. If that fails, it must not be committed. */
  private whole = Promise.resolve()
  private readonly grown = new Wakeup()
  private readonly emptied = new Wakeup()
  private readonly rows: RowSet
  private readonly final: number
  private readonly mostUnsentBytes: number

  constructor(source: string, final: number, keepsEvents = false) {
    this.rows = new RowSet(source, keepsEvents)
    this.final = final
    // Decoded events that wait for long outlive V8's young heap, which costs more than handling them.
    this.mostUnsentBytes = keepsEvents ? LEAST_SENT_BYTES : MAX_UNSENT_BYTES
  }

  get eventCount(): number {
    return this.rows.eventCount
  }

  /** After each block, it waits for whatever `giveWay` returns. */
  async add(chunk: Chunk, giveWay: () => Promise<void> | undefined): Promise<void> {
    this.whole = this.addBlocks(chunk.blocks, giveWay).then(() => this.endChunk(chunk))
    try {
      await this.whole
    } catch (error) {
      this.close()
      throw error
    }
    if (this.rows.balances.size >= MAX_HOLDERS) this.close()
    this.grown.ring()
  }

  close(): void {
    this.closed = true
    this.grown.ring()
    this.emptied.ring()
  }

  /** Resolves when it can take another chunk, or never will. */
  async untilRoomOrClosed(): Promise<void> {
    while (!this.closed && this.isFull()) await this.emptied.wait(RECHECK_MS)
  }

  /** Resolves when there is a part to send: with true if that is the last. */
  async untilWorthSending(): Promise<boolean> {
    while (!this.closed && this.rows.byteCount < LEAST_SENT_BYTES && !this.isFull()) await this.grown.wait(RECHECK_MS)
    if (!this.closed) return false
    await this.whole
    return true
  }

  async *parts(): AsyncGenerator<CommitPart, CommitSummary> {
    for (let isLast = false; !isLast; ) {
      isLast = await this.untilWorthSending()
      yield this.takePart()
    }
    return { to: this.to, hash: this.hash, hashes: this.hashes, totals: this.rows }
  }

  private takePart(): CommitPart {
    const part = { rows: this.rows.take(), archive: this.archive, blocks: this.rows.takeBlocks(), final: this.final }
    this.archive = []
    this.emptied.ring()
    return part
  }

  private isFull(): boolean {
    const unsentItems = this.archive.reduce((sum, { items }) => sum + items, 0)
    return this.rows.byteCount >= this.mostUnsentBytes || unsentItems >= MAX_UNSENT_ITEMS
  }

  private async addBlocks(blocks: Iterable<DecodedBlock>, giveWay: () => Promise<void> | undefined): Promise<void> {
    for (const block of blocks) {
      this.rows.add(block)
      const waiting = giveWay()
      if (waiting) await waiting
    }
  }

  private endChunk({ to, lastHash, archive }: Chunk): void {
    this.to = to
    this.hash = lastHash
    if (lastHash !== null) this.hashes.push({ number: to, hash: lastHash })
    this.archive.push(...archive)
  }
}

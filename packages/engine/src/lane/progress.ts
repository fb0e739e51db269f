import { describeError } from '#core'
import type { ProgressReport, SourceState } from '#sink/lanes'

const RATE_WINDOW_MS = 15_000

interface Sample {
  at: number
  blocks: number
  events: number
}

/** What one lane is doing, kept in memory and reported from time to time. */
export class Progress {
  state: SourceState = 'starting'
  /** Failures since the last sign of progress. */
  failures = 0
  /** When the newest head that the lane has since reached was read. */
  caughtUpAt: number | null = null
  private head: number | null = null
  private target: number | null = null
  private block: number | null = null
  private advancedAt = Date.now()
  private busy = false
  private error: { message: string; at: number } | null = null
  private readonly totals = { blocks: 0, events: 0 }
  private samples: Sample[] = [{ at: Date.now(), blocks: 0, events: 0 }]
  private readonly stallMs: number

  constructor(stallMs: number) {
    this.stallMs = stallMs
  }

  sawHead(head: number, target: number): void {
    // With nothing left to index, as when only final blocks are followed, a rising head is progress.
    if (head > (this.head ?? -1) && this.block !== null && this.block >= target) this.advancedAt = Date.now()
    this.head = head
    this.target = target
  }

  standsAt(block: number): void {
    this.block = block
  }

  committed(block: number, events: number): void {
    const blocks = block - (this.block ?? block)
    this.totals.blocks += blocks
    this.totals.events += events
    this.block = block
    if (blocks <= 0) return
    this.advancedAt = Date.now()
    this.failures = 0
  }

  noteError(error: unknown): void {
    this.error = { message: describeError(error), at: Date.now() }
  }

  /** For long work that moves no cursor, such as building indexes, which is no stall. */
  async during<Result>(work: Promise<Result>): Promise<Result> {
    this.busy = true
    const result = await work.finally(() => {
      this.busy = false
    })
    this.advancedAt = Date.now()
    return result
  }

  get stalled(): boolean {
    const working = ['starting', 'backfilling', 'live', 'retrying'].includes(this.state)
    return working && !this.busy && Date.now() - this.advancedAt > this.stallMs
  }

  report(): ProgressReport {
    const now = Date.now()
    const oldest = this.samples[0] ?? { at: now, ...this.totals }
    this.samples = [...this.samples.filter((sample) => sample.at > now - RATE_WINDOW_MS), { at: now, ...this.totals }]
    const rate = (gained: number): number =>
      now > oldest.at ? Math.round((gained * 100_000) / (now - oldest.at)) / 100 : 0
    const { stalled } = this
    if (stalled && this.state !== 'retrying') {
      this.noteError(
        `No new block for ${Math.round((now - this.advancedAt) / 1000)} s. Check the node, add another to urls, or raise stall_ms.`,
      )
    }
    return {
      state: stalled ? 'stalled' : this.state,
      head: this.head,
      target: this.target,
      blocksPerSecond: rate(this.totals.blocks - oldest.blocks),
      eventsPerSecond: rate(this.totals.events - oldest.events),
      error: this.error?.message ?? null,
      errorAgeMs: this.error && now - this.error.at,
      caughtUpAgeMs: this.caughtUpAt === null ? null : now - this.caughtUpAt,
    }
  }
}

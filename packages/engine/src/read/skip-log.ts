import type { DecodedBlock, Logger } from '#core'

/** A protocol change can touch every block. Past this many warnings, the dead letters tell the rest. */
const WARNINGS_AT_ONCE = 100
const WARN_EVERY_MS = 10_000

/** Warns of what an adapter passed over. */
export class SkipLog {
  private warnings = 0
  private warnedAt = 0
  private unlogged = 0
  private readonly log: Logger

  constructor(log: Logger) {
    this.log = log
  }

  note({ number, skipped }: DecodedBlock): void {
    if (!skipped) return
    for (const { reason } of skipped) {
      if (this.warnings >= WARNINGS_AT_ONCE && Date.now() - this.warnedAt < WARN_EVERY_MS) {
        this.unlogged++
        continue
      }
      const others = this.unlogged > 0 ? { others: this.unlogged } : {}
      this.log.warn({ block: number, reason, ...others }, 'part of a block was skipped, and is kept as a dead letter')
      this.warnings++
      this.warnedAt = Date.now()
      this.unlogged = 0
    }
  }
}

import type pg from 'pg'
import { ChainsinkError, type Governor } from '#core'

const FIRST_CONNECTIONS = 2
/** How long a read waits before another connection is opened, for each one in use. */
const PATIENCE_MS = 15
const MOST_PATIENCE_MS = 150
const OVERLOADED_AFTER_MS = 1_000
const WAITING_PER_CONNECTION = 50
const LONGEST_WAIT_MS = 10_000

interface Waiter {
  since: number
  admit(): void
  refuse(error: Error): void
}

/**
 * Reads queue for a few of a pool's connections, and get more only while they are kept waiting. The pool
 * itself would open all at the first hiccup, and new servers' work would turn that into a jam.
 */
export class ReadAdmission {
  private readonly pool: pg.Pool
  private readonly governor: Governor | undefined
  private readonly waiting: Waiter[] = []
  private running = 0
  private allowed = 0
  private opening = false
  private timer: NodeJS.Timeout | undefined

  constructor(pool: pg.Pool, governor?: Governor) {
    this.pool = pool
    this.governor = governor
  }

  /** Whether a read that can be refused should be. */
  get overloaded(): boolean {
    return this.waiting.length >= WAITING_PER_CONNECTION * this.pool.options.max || this.waitedMs > OVERLOADED_AFTER_MS
  }

  async take<Result>(work: () => Promise<Result>): Promise<Result> {
    this.governor?.noteRead()
    // The pool closes connections that stay idle.
    if (this.running === 0) this.allowed = Math.max(FIRST_CONNECTIONS, Math.min(this.allowed, this.pool.totalCount))
    if (this.running < this.allowed) this.running++
    else await this.wait()
    try {
      return await work()
    } finally {
      this.running--
      this.admit()
    }
  }

  private get waitedMs(): number {
    return this.waiting[0] ? performance.now() - this.waiting[0].since : 0
  }

  private wait(): Promise<void> {
    this.timer ??= setInterval(() => this.review(), PATIENCE_MS)
    return new Promise((admit, refuse) => this.waiting.push({ since: performance.now(), admit, refuse }))
  }

  private admit(): void {
    for (; this.running < this.allowed && this.waiting.length > 0; this.running++) this.waiting.shift()?.admit()
    if (this.waiting.length > 0) return
    clearInterval(this.timer)
    this.timer = undefined
  }

  private review(): void {
    while (this.waitedMs > LONGEST_WAIT_MS) this.waiting.shift()?.refuse(overloaded())
    const wanted = this.waitedMs > Math.min(PATIENCE_MS * this.allowed, MOST_PATIENCE_MS)
    if (wanted && !this.opening && this.allowed < this.pool.options.max) void this.open()
  }

  /** No read waits for it: one in use may be free sooner. */
  private async open(): Promise<void> {
    this.opening = true
    // The read that tries it next reports a failure.
    const client = await this.pool.connect().catch(() => null)
    client?.release()
    this.opening = false
    this.allowed++
    this.admit()
  }
}

export function overloaded(): ChainsinkError {
  return new ChainsinkError('overloaded', 'Too many requests are waiting for the database.', {
    remedy: 'Try again shortly. If it lasts, look for slow queries, raise database.pool_size, or add an API process.',
    retryable: true,
  })
}

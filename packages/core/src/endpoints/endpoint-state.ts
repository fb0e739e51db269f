import type { NodeError } from '../errors.ts'
import { redact } from '../redact.ts'
import { backoffMs } from '../timing.ts'
import type { Connection, Endpoint } from './types.ts'

const LONGEST_PAUSE_MS = 10 * 60_000

/** One endpoint's health and pace. */
export class EndpointState implements Endpoint {
  readonly url: string
  readonly label: string
  /** No request goes out before this time. */
  pausedUntil = 0
  /** Until this time, healthy endpoints are preferred. */
  demotedUntil = 0
  /** Whether it passed the identity check. A failure clears this, since another node may come back. */
  verified = false
  /** The identity check under way, and the signal of the caller that began it. */
  verifying: { done: Promise<void>; signal: AbortSignal } | null = null
  head = -1
  private headSince = 0
  private nextSlot = 0
  private failures = 0
  private readonly connection: Connection

  constructor(url: string, connection: Connection) {
    this.url = url
    this.label = redact(`${new URL(url).protocol}//${new URL(url).host}`)
    this.connection = connection
  }

  /** Takes the next place under the request rate, and says how long to wait for it. */
  reserve(): number {
    const rate = this.connection.requestsPerSecond
    if (rate === null) return 0
    const now = Date.now()
    const slot = Math.max(now, this.nextSlot)
    this.nextSlot = slot + 1000 / rate
    return slot - now
  }

  succeeded(): void {
    this.failures = 0
  }

  failed(error: NodeError): void {
    const now = Date.now()
    // Requests in flight fail together; that is one failure, not a reason to back off further.
    if (now >= this.pausedUntil) this.failures++
    const backoff =
      error.fault === 'throttled' ? backoffMs(this.failures, 500, 30_000) : backoffMs(this.failures, 100, 5_000)
    const asked = Math.min(error.retryAfterMs ?? 0, LONGEST_PAUSE_MS)
    this.pausedUntil = Math.max(this.pausedUntil, now + Math.max(backoff, asked * (1 + Math.random() / 10)))
    if (error.fault !== 'throttled') this.demote()
    if (error.fault === 'unavailable' || error.fault === 'unusable') this.verified = false
  }

  demote(): void {
    this.demotedUntil = Date.now() + this.connection.cooldownMs
  }

  /** Notes a head, and says whether it has now stood still for too long. */
  sawHead(head: number): boolean {
    if (head > this.head) {
      this.head = head
      this.headSince = Date.now()
    }
    return Date.now() - this.headSince > this.connection.stallMs
  }
}

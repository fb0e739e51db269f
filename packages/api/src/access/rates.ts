import { LimitError, type Plan } from './plans.ts'

/** A token bucket for each key, within this process. */
export class Rates {
  private readonly buckets = new Map<number, { level: number; at: number }>()

  /** Counts one request, or throws if the key has to wait. */
  admit(keyId: number, { requestsPerSecond: rate, burst }: Plan): void {
    if (rate === undefined) return
    const size = burst ?? Math.ceil(rate)
    const now = performance.now()
    const last = this.buckets.get(keyId) ?? { level: size, at: now }
    const level = Math.min(size, last.level + ((now - last.at) / 1000) * rate)
    if (level < 1) {
      throw new LimitError('rate_limited', `This key may make ${rate} requests a second.`, ((1 - level) / rate) * 1000)
    }
    this.buckets.set(keyId, { level: level - 1, at: now })
  }
}

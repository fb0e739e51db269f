import { LimitError, type Plan } from './plans.ts'

/** A token bucket for each key, within this process. */
export class Rates {
  private readonly buckets = new Map<number | string, { level: number; at: number }>()

  /** Counts one request, or throws if the key has to wait. */
  admit(keyId: number | string, { requestsPerSecond: rate, burst }: Plan, who = 'This key'): void {
    if (rate === undefined) return
    const size = burst ?? Math.ceil(rate)
    const now = performance.now()
    const last = this.buckets.get(keyId) ?? { level: size, at: now }
    const level = Math.min(size, last.level + ((now - last.at) / 1000) * rate)
    if (level < 1) {
      throw new LimitError('rate_limited', `${who} may make ${rate} requests a second.`, ((1 - level) / rate) * 1000)
    }
    this.buckets.set(keyId, { level: level - 1, at: now })
  }
}

const STRANGER_RATE: Plan = { requestsPerSecond: 2, burst: 60 }
const FORGET_MS = 60_000

/** Limits callers that have no key by their address. Addresses have no end, so they are forgotten now and then. */
export class StrangerRates {
  private rates = new Rates()
  private since = performance.now()

  admit(address: string): void {
    if (performance.now() - this.since > FORGET_MS) [this.rates, this.since] = [new Rates(), performance.now()]
    this.rates.admit(address, STRANGER_RATE, 'To sign in, an IP address')
  }
}

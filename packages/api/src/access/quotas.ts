import type { Queryable } from '#postgres'
import { databaseUnavailable } from '#query'
import { LimitError } from './plans.ts'
import { type QuotaDay, quotaTaken, returnQuota, takeQuota } from './usage.ts'

const DAY_MS = 86_400_000
const SHARES_IN_A_QUOTA = 100
const LARGEST_SHARE = 1_000
const IDLE_MS = 30_000
/** How long a spent quota is believed to be spent: another process may give some of it back. */
const SPENT_MS = 1_000

/** The part of a quota that this process has taken and not yet used. */
interface Share extends QuotaDay {
  units: number
  usedAt: number
  spentUntil: number
  taking: Promise<void> | null
}

const today = (): string => new Date().toISOString().slice(0, 10)

export function quotaResetsAt(): Date {
  return new Date((Math.floor(Date.now() / DAY_MS) + 1) * DAY_MS)
}

export function quotaExceeded(quota: number): LimitError {
  const message = `This key has used its ${quota} requests and messages for the day (UTC).`
  return new LimitError('quota_exceeded', message, quotaResetsAt().getTime() - Date.now())
}

/**
 * Daily quotas, shared by all processes. Each takes a share from the database before it uses it, so
 * together they never pass a quota, and a share costs one write however many requests it serves.
 */
export class Quotas {
  private readonly db: Queryable
  private readonly shares = new Map<string, Share>()
  private readonly sweep = setInterval(() => this.giveBack(Date.now() - IDLE_MS), IDLE_MS).unref()

  constructor(db: Queryable) {
    this.db = db
  }

  /** Uses up to `wanted` units, and gives how many there were. */
  async spend(keyId: number, quota: number, wanted: number): Promise<number> {
    const share = this.shareOf(keyId)
    share.usedAt = Date.now()
    while (share.units < wanted && Date.now() >= share.spentUntil) {
      share.taking ??= this.take(share, quota, wanted - share.units).finally(() => {
        share.taking = null
      })
      await share.taking
    }
    const spent = Math.min(wanted, share.units)
    share.units -= spent
    return spent
  }

  /** What other processes hold counts as used. */
  async usedToday(snapshot: Queryable, keyId: number): Promise<number> {
    const share = this.shareOf(keyId)
    return Math.max(0, (await quotaTaken(snapshot, share)) - share.units)
  }

  close(): Promise<void> {
    clearInterval(this.sweep)
    return this.giveBack(Infinity)
  }

  private shareOf(keyId: number): Share {
    const day = today()
    const name = `${keyId} ${day}`
    const share = this.shares.get(name) ?? { keyId, day, units: 0, usedAt: 0, spentUntil: 0, taking: null }
    this.shares.set(name, share)
    return share
  }

  private async take(share: Share, quota: number, needed: number): Promise<void> {
    const asked = Math.max(needed, Math.min(Math.ceil(quota / SHARES_IN_A_QUOTA), LARGEST_SHARE))
    const granted = await takeQuota(this.db, share, asked, quota).catch((cause) => {
      throw databaseUnavailable(cause)
    })
    share.units += granted
    if (granted < asked) share.spentUntil = Date.now() + SPENT_MS
  }

  private async giveBack(unusedSince: number): Promise<void> {
    for (const [name, share] of [...this.shares]) {
      if (share.usedAt > unusedSince || share.taking) continue
      this.shares.delete(name)
      // A share that cannot be given back stays counted, as after a crash.
      if (share.units > 0) await returnQuota(this.db, share, share.units).catch(() => {})
    }
  }
}

import { backoffMs, ChainsinkError, pause } from '#core'
import type { FeedBatch, FeedItem } from '#query/feed'
import type { Pass } from '../access/gate.ts'
import { quotaExceeded } from '../access/quotas.ts'

/** Counts rows against a key's quota, and throws after the last that it covers. Notices such as `retract` are free. */
export function metered(batches: AsyncIterable<FeedBatch>, pass: Pass, signal: AbortSignal): AsyncIterable<FeedBatch> {
  const quota = pass.plan.dailyQuota
  return quota === undefined ? batches : upToQuota(batches, pass, quota, signal)
}

async function* upToQuota(
  batches: AsyncIterable<FeedBatch>,
  pass: Pass,
  quota: number,
  signal: AbortSignal,
): AsyncGenerator<FeedBatch> {
  for await (const batch of batches) {
    const rows = batch.items.filter(({ type }) => type === 'row' || type === 'offchain')
    const unpaid = rows[await countPatiently(pass, rows.length, signal)]
    if (!unpaid) {
      yield batch
      continue
    }
    const items = batch.items.slice(0, batch.items.indexOf(unpaid))
    if (items.length > 0) yield { items, position: (items.at(-1) as FeedItem).position, caughtUp: false }
    throw quotaExceeded(quota)
  }
}

/** An outage of the database only delays a stream. */
export async function countPatiently(pass: Pass, messages: number, signal: AbortSignal): Promise<number> {
  for (let failures = 1; ; failures++) {
    signal.throwIfAborted()
    try {
      return await pass.countMessages(messages)
    } catch (error) {
      if (!(error instanceof ChainsinkError && error.retryable)) throw error
      await pause(backoffMs(failures, 100, 2_000), signal)
    }
  }
}

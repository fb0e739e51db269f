import { ChainsinkError, pause, Wakeup } from '#core'
import type { Context } from './context.ts'

/** What changes with no entry in the feed, such as a materialized view, is seen this late at most. */
const POLL_MS = 5_000
const REPLICA_POLL_MS = 1_000
const LEAST_REST_MS = 200
const MOST_AT_ONCE = 100

const running = new WeakMap<object, number>()

/** Stands for "run the query again". Its result is sent only if it differs from the last. */
export const AGAIN = {}

/** Yields at once, and after whatever may have changed a query's result. Changes that come meanwhile count as one. */
export async function* changes({ services, signal }: Context): AsyncGenerator<object[]> {
  const count = (change: number): unknown => running.set(services, (running.get(services) ?? 0) + change)
  if ((running.get(services) ?? 0) >= MOST_AT_ONCE) {
    throw new ChainsinkError('too_many_subscriptions', `This server already follows ${MOST_AT_ONCE} queries.`, {
      remedy: 'Try again later, or subscribe to rows instead.',
    })
  }
  count(1)
  const wakeup = new Wakeup()
  const stopListening = services.db.listen('feed', wakeup.ring)
  try {
    while (!signal.aborted) {
      const began = performance.now()
      yield [AGAIN]
      // A slow query rests as long as it ran, and so leaves the database to others half of the time.
      await pause(Math.max(LEAST_REST_MS, Math.min(performance.now() - began, 2 * POLL_MS)), signal)
      // A replica may not have had the change yet when the primary told of it.
      await wakeup.wait(services.replica ? REPLICA_POLL_MS : POLL_MS, signal)
    }
  } finally {
    stopListening()
    count(-1)
  }
}

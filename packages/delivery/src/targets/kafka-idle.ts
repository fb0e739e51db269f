import { createRequire } from 'node:module'

interface RequestQueue {
  pending: unknown[]
  scheduleCheckPendingRequests(): void
}

/**
 * After a connection's first reply, kafkajs 2.2.4 looks at its empty queue every millisecond, for ever.
 * A request that has to wait schedules a look of its own, so an empty queue needs none.
 */
export function stopIdlePolling(): void {
  const queue: RequestQueue = createRequire(import.meta.url)('kafkajs/src/network/requestQueue/index.js').prototype
  const schedule = queue.scheduleCheckPendingRequests
  queue.scheduleCheckPendingRequests = function (this: RequestQueue): void {
    if (this.pending.length > 0) schedule.call(this)
  }
}

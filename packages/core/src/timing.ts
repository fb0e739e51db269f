import { setMaxListeners } from 'node:events'
import { setTimeout as delay } from 'node:timers/promises'

const LONGEST_TIMER_MS = 2 ** 31 - 1

/** Rejects as soon as the signal aborts. Node would warn of a time that is past or too far off, and wait 1 ms. */
export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  return delay(Math.min(Math.max(ms, 0), LONGEST_TIMER_MS), undefined, { signal })
}

/** Like `sleep`, for loops that check the signal themselves: an abort only ends the wait. */
export function pause(ms: number, signal: AbortSignal): Promise<void> {
  return sleep(ms, signal).catch(() => {})
}

/** Exponential backoff with jitter, so that many clients do not return at once. */
export function backoffMs(failures: number, baseMs: number, maxMs: number): number {
  const ceiling = Math.min(maxMs, baseMs * 2 ** Math.max(0, failures - 1))
  return ceiling / 2 + Math.random() * (ceiling / 2)
}

/**
 * A controller that also aborts with its parent. Call `release` when done: unlike
 * `AbortSignal.any` on Node 20, it then leaves nothing behind on a long-lived parent.
 */
export function childController(parent: AbortSignal): AbortController & { release(): void } {
  const controller = new AbortController()
  const forward = (): void => controller.abort(parent.reason)
  setMaxListeners(0, parent, controller.signal)
  if (parent.aborted) forward()
  else parent.addEventListener('abort', forward, { once: true })
  return Object.assign(controller, { release: () => parent.removeEventListener('abort', forward) })
}

/** Rejects when the signal aborts, for work that takes no signal, such as some SDK calls. */
export function untilAborted<Result>(work: Promise<Result>, signal: AbortSignal): Promise<Result> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason)
    if (signal.aborted) abort()
    setMaxListeners(0, signal)
    signal.addEventListener('abort', abort, { once: true })
    work.finally(() => signal.removeEventListener('abort', abort)).then(resolve, reject)
  })
}

/** Gives up on work that cannot be aborted: after `ms`, the outcome is what `late` returns or throws. */
export function withinTime<Result>(work: Promise<Result>, ms: number, late: () => Result): Promise<Result> {
  let timer: NodeJS.Timeout | undefined
  const expiry = new Promise((resolve) => {
    timer = setTimeout(resolve, Math.min(ms, LONGEST_TIMER_MS))
  })
  return Promise.race([work, expiry.then(late)]).finally(() => clearTimeout(timer))
}

import { setTimeout as sleep } from 'node:timers/promises'

export interface UntilOptions {
  /** Completes "Timed out waiting for …". A function is called only on failure. */
  what?: string | (() => string)
  timeoutMs?: number
  intervalMs?: number
}

/** A long wait asks less often, since the asking takes CPU time from what it waits for. */
const SLOWEST_MS = 150

/** Polls until `check` gives something truthy, and returns that. What `check` throws ends the wait. */
export async function until<Value>(
  check: () => Value | Promise<Value>,
  { what = String(check), timeoutMs = 90_000, intervalMs }: UntilOptions = {},
) {
  const began = Date.now()
  for (;;) {
    const value = await check()
    if (value) return value as Exclude<NonNullable<Awaited<Value>>, false>
    const waited = Date.now() - began
    if (waited > timeoutMs) throw new Error(`Timed out waiting for ${typeof what === 'string' ? what : what()}`)
    await sleep(intervalMs ?? Math.min(SLOWEST_MS, 25 + waited / 20))
  }
}

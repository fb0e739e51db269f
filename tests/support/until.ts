import { setTimeout as sleep } from 'node:timers/promises'

export interface UntilOptions {
  /** Completes "Timed out waiting for …". A function is called only on failure. */
  what?: string | (() => string)
  timeoutMs?: number
  intervalMs?: number
}

/** Polls until `check` gives something truthy, and returns that. What `check` throws ends the wait. */
export async function until<Value>(
  check: () => Value | Promise<Value>,
  { what = String(check), timeoutMs = 90_000, intervalMs = 25 }: UntilOptions = {},
) {
  const deadline = Date.now() + timeoutMs
  for (;;) {
    const value = await check()
    if (value) return value as Exclude<NonNullable<Awaited<Value>>, false>
    if (Date.now() > deadline) throw new Error(`Timed out waiting for ${typeof what === 'string' ? what : what()}`)
    await sleep(intervalMs)
  }
}

import { availableParallelism, loadavg } from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'

export const PATIENCE_MS = 120_000
const POLL_MS = 50

/** Polls until `check` is true, and says whether it came to be. On a busy machine the time passes more slowly. */
export async function within(patienceMs: number, check: () => unknown): Promise<boolean> {
  for (let spent = 0; spent < patienceMs; spent += POLL_MS) {
    if (await check()) return true
    await sleep(POLL_MS * Math.max(1, loadavg()[0]! / availableParallelism()))
  }
  return false
}

export async function waitFor(what: string, check: () => unknown) {
  if (!(await within(PATIENCE_MS, check))) throw new Error(`Timed out waiting for ${what}`)
}

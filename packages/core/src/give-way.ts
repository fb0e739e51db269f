import { setImmediate, setTimeout } from 'node:timers/promises'

/** A turn of the event loop that is shorter had nothing to do. */
const EMPTY_TURN_MS = 0.3
const RECHECK_MS = 5
/** So that long work still advances in a process that is never at rest. */
const LONGEST_MS = 100

const BUSY_FOR_MS = 10_000

let waiting = 0
let lastQueued = -Infinity

/** Whether requests have lately had to queue, so that work in the database should take less of it. */
export function isBusyServing(): boolean {
  return performance.now() - lastQueued < BUSY_FOR_MS
}

/** Long work stands back until `wait` settles, since a user is waiting for it. */
export async function whileQueued<Result>(wait: Promise<Result>): Promise<Result> {
  waiting++
  lastQueued = performance.now()
  try {
    return await wait
  } finally {
    waiting--
  }
}

/**
 * For long work, between its slices: lets the process's requests go first. One turn is not enough,
 * since Node accepts one connection in each.
 */
export async function giveWay(): Promise<void> {
  for (const end = performance.now() + LONGEST_MS; performance.now() < end; ) {
    const began = performance.now()
    await (waiting > 0 ? setTimeout(RECHECK_MS) : setImmediate())
    if (waiting === 0 && performance.now() - began < EMPTY_TURN_MS) return
  }
}

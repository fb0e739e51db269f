import { seededRandom } from '../transfer-generator.ts'

export const HISTORY_DAYS = 28

const HOUR_MS = 3_600_000
const DAY_MS = 24 * HOUR_MS
const BUSIEST_HOUR = 15
/** Each block costs the indexer a request on some chains, so history has few, and busy hours fill them. */
const HOURS_A_BLOCK = 2

export interface PastBlock {
  /** In Unix milliseconds, on a whole second. */
  time: number
  transfers: number
}

export const historyStart = (now: number): number => now - HISTORY_DAYS * DAY_MS

/** How busy a time is, around 1: afternoons more than nights, and weekdays more than weekends. */
function rhythm(time: number): number {
  const date = new Date(time)
  const ofDay = 1 + 0.7 * Math.cos(((date.getUTCHours() - BUSIEST_HOUR) / 24) * 2 * Math.PI)
  return ofDay * ([0, 6].includes(date.getUTCDay()) ? 0.6 : 1.16)
}

/** The blocks of the weeks before `now`, oldest first, with about `perDay` transfers a day and a rising trend. */
export function pastBlocks(seed: number, now: number, perDay: number): PastBlock[] {
  const random = seededRandom(seed)
  const count = (HISTORY_DAYS * 24) / HOURS_A_BLOCK
  return Array.from({ length: count }, (_, at) => {
    const time = historyStart(now) + (at + 0.1 + 0.8 * random()) * HOURS_A_BLOCK * HOUR_MS
    const trend = 0.65 + (0.7 * at) / count
    const expected = ((perDay * HOURS_A_BLOCK) / 24) * rhythm(time) * trend * (0.7 + 0.6 * random())
    return { time: Math.floor(time / 1000) * 1000, transfers: Math.floor(expected + random()) }
  })
}

import { footerWidth, keepFooter, setFooter } from '#app/logging'
import { type Logger, pause } from '#core'
import type { Database } from '#postgres'
import { readStatus, type Status } from '#sink/lanes'
import { statusLines } from './status-lines.ts'

const REDRAW_MS = 1000
const LOG_EVERY_MS = 10_000

/** Shows progress, rate and time left: as a live table on a terminal, and in the log otherwise. */
export function showProgress(db: Database, log: Logger): { stop(): Promise<void> } {
  const onTerminal = process.stderr.isTTY
  const controller = new AbortController()
  const show = async (): Promise<void> => {
    // The engine reports an outage.
    const status = await readStatus(db).catch(() => null)
    if (status && onTerminal) setFooter(['', ...statusLines(status, { pastErrors: false, width: footerWidth() })])
    else if (status) logBackfills(status, log)
  }
  const loop = async (): Promise<void> => {
    while (!controller.signal.aborted) {
      await pause(onTerminal ? REDRAW_MS : LOG_EVERY_MS, controller.signal)
      if (onTerminal || !controller.signal.aborted) await show()
    }
    keepFooter()
  }
  const finished = loop()
  return {
    stop: () => {
      controller.abort()
      return finished
    },
  }
}

function logBackfills(status: Status, log: Logger): void {
  for (const { app_version, sources } of [status, ...status.backfilling]) {
    for (const { name, state, block, head, lag, events_per_second, seconds_left } of sources) {
      if (state === 'backfilling')
        log.info({ source: name, app_version, block, head, lag, events_per_second, seconds_left }, 'progress')
    }
  }
}

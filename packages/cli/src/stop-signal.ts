import type { Logger } from '#core'

/** A terminal and a wrapper such as npm may each pass on the same Ctrl-C. */
const SAME_SIGNAL_MS = 1000

/** Aborts on SIGTERM or Ctrl-C. Asking again ends the process at once, which loses nothing either. */
export function stopSignal(log: Logger): AbortSignal {
  const controller = new AbortController()
  let askedAt = 0
  for (const name of ['SIGTERM', 'SIGINT']) {
    process.on(name, () => {
      if (controller.signal.aborted && Date.now() - askedAt > SAME_SIGNAL_MS) process.exit(1)
      if (controller.signal.aborted) return
      askedAt = Date.now()
      log.info({ signal: name }, 'stopping')
      controller.abort()
    })
  }
  return controller.signal
}

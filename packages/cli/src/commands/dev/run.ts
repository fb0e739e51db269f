import { existsSync } from 'node:fs'
import { findFile, loadConfig } from '#app/config'
import { DevLoop, type DevProblem } from '#app/dev'
import { createLogger, printAboveFooter, printable } from '#app/logging'
import { explainStray } from '#app/stray-failure'
import type { Logger } from '#core'
import { stopSignal } from '../../stop-signal.ts'
import { showProgress } from '../../terminal/progress.ts'
import type { GlobalOptions } from '../define.ts'

export async function dev({ config: file, port }: GlobalOptions & { port?: string }): Promise<void> {
  const flags = port === undefined ? [] : [{ origin: '--port', path: ['api', 'port'], value: port }]
  // A config that is broken is waited for. No save would mend a wrong flag.
  const config = await loadConfig(file, process.env, flags).catch((error: Error) => {
    if (!existsSync(findFile(file, process.cwd())) || error.message.includes('--port')) throw error
  })
  const log = createLogger(config?.logLevel ?? 'info')
  const loop = new DevLoop({
    file,
    port,
    log,
    showProblem: (problem) => showProblem(problem, log),
    opened: (db) => showProgress(db, log),
  })
  // A promise that a handler forgot is one more mistake to show, where `start` would exit.
  for (const event of ['uncaughtException', 'unhandledRejection']) {
    process.removeAllListeners(event)
    process.on(event, (error) => loop.noteStray(explainStray(error).message))
  }
  await loop.run(stopSignal(log))
}

function showProblem({ message, file, line, excerpt }: DevProblem, log: Logger): void {
  const width = String(excerpt.at(-1)?.line).length
  const source = excerpt.map(
    (one) => `${one.line === line ? '>' : ' '} ${String(one.line).padStart(width)} | ${one.text}`,
  )
  if (process.stderr.isTTY) {
    const place = file ? ['', `${file}:${line}`, ...source] : []
    const lines = ['', ...`Error: ${message}`.split('\n'), ...place, '']
    printAboveFooter(lines.map((text) => printable(text.replaceAll('\t', '  '))).join('\n'))
  } else {
    log.error({ error: message, ...(file && { file, line, excerpt: source.join('\n') }) }, 'the build has a problem')
  }
}

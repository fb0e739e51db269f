import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { appendFileSync } from 'node:fs'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'

/** The package's root, seen from this file's place in dist/. */
export const ROOT = new URL('../../../../../', import.meta.url)

/** What would point the demo at the user's own database, sources or proxy. API settings may pass. */
const FOREIGN_VARIABLE = /^(DATABASE_URL|PORT|HTTPS?_PROXY|https?_proxy|INDEXER_(?!API__).*)$/

export interface Indexer {
  /** Resolves once the API listens. */
  url: Promise<string>
  /** The exit code; 1 after a signal. */
  exited: Promise<number>
  stop(): Promise<number>
}

function parseLog(line: string): { msg?: string; url?: string; level?: string | number } | null {
  try {
    return JSON.parse(line)
  } catch {
    return null
  }
}

/** Runs the real `chainsink start` in a folder. Its log goes to a file, and its complaints to `onProblem` too. */
export function startIndexer(folder: string, logFile: string, onProblem: (line: string) => void): Indexer {
  const guard = new URL('./stop-with-parent.js', import.meta.url).href
  const child = spawn(
    process.execPath,
    ['--import', guard, fileURLToPath(new URL('bin/chainsink.js', ROOT)), 'start'],
    {
      cwd: folder,
      env: Object.fromEntries(Object.entries(process.env).filter(([name]) => !FOREIGN_VARIABLE.test(name))),
      stdio: ['pipe', 'inherit', 'pipe'],
      // Ctrl-C then reaches only the demo, which passes it on once.
      detached: true,
      windowsHide: true,
    },
  )
  const exited = once(child, 'close').then(([code]) => code ?? 1)
  const url = new Promise<string>((resolve) => {
    createInterface({ input: child.stderr }).on('line', (line) => {
      appendFileSync(logFile, `${line}\n`)
      const entry = parseLog(line)
      if (entry?.msg === 'listening' && entry.url) resolve(entry.url)
      if (!['debug', 'info', 20, 30].includes(entry?.level ?? '')) onProblem(line)
    })
  })
  return {
    url,
    exited,
    stop: () => {
      child.stdin.destroy()
      return exited
    },
  }
}

import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'

export const BENCH = dirname(dirname(fileURLToPath(import.meta.url)))
export const RESULTS = join(BENCH, 'results')

const folders = []
process.on('exit', () => {
  for (const folder of folders) rmSync(folder, { recursive: true, force: true, maxRetries: 5 })
})

/** A new folder that goes when the harness ends. */
export function temporaryFolder() {
  folders.push(mkdtempSync(join(tmpdir(), 'chainsink-bench-')))
  return folders.at(-1)
}

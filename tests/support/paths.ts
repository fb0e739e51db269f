import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))
export const BIN = join(ROOT, 'bin', 'chainsink.js')
/** For Node's `--require`. */
export const OPTIMIZE_LATE = join(ROOT, 'tests', 'support', 'optimize-late.cjs')

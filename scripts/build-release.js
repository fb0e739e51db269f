// Builds the released commit in a folder of its own, for tests and benchmarks that compare with it:
// node scripts/build-release.js FOLDER
import { execFileSync } from 'node:child_process'
import { mkdirSync } from 'node:fs'
import { resolve } from 'node:path'
import { fileURLToPath } from 'node:url'

/** The commit that released format 1. */
const RELEASED = '7b6a244e4c6aa7a87a0e7c5f234a87cd249cc10f'

const [folder] = process.argv.slice(2)
if (!folder) {
  process.stderr.write('Give the folder to build in: node scripts/build-release.js FOLDER\n')
  process.exit(2)
}
const root = fileURLToPath(new URL('..', import.meta.url))
const cwd = resolve(folder)
mkdirSync(cwd, { recursive: true })
const sources = execFileSync('git', ['archive', RELEASED], { cwd: root, maxBuffer: 2 ** 28 })
execFileSync('tar', ['--extract'], { cwd, input: sources })
// Its own build installs the dependencies that it was released with.
execFileSync(process.execPath, ['scripts/build.js'], { cwd, stdio: 'inherit' })

// Builds the released commit in a folder of its own, for tests and benchmarks that compare with it:
// node scripts/build-release.js FOLDER
import { execFileSync, spawnSync } from 'node:child_process'
import { existsSync, mkdirSync, rmSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'

/** The commit that released format 1. */
const RELEASED = '7b6a244e4c6aa7a87a0e7c5f234a87cd249cc10f'
/** `.ci/run` tells this exit code from a failed build. */
const NOT_IN_HISTORY = 3

const [folder] = process.argv.slice(2)
if (!folder) {
  process.stderr.write('Give the folder to build in: node scripts/build-release.js FOLDER\n')
  process.exit(2)
}
const root = fileURLToPath(new URL('..', import.meta.url))
if (spawnSync('git', ['cat-file', '-e', RELEASED], { cwd: root }).status !== 0) {
  process.stderr.write(`This clone lacks the released commit ${RELEASED}. Try: git fetch --unshallow\n`)
  process.exit(NOT_IN_HISTORY)
}
const cwd = resolve(folder)
mkdirSync(cwd, { recursive: true })
const sources = execFileSync('git', ['archive', RELEASED], { cwd: root, maxBuffer: 2 ** 28 })
execFileSync('tar', ['--extract'], { cwd, input: sources })

// Hard links to our packages save an install. Its own build replaces them if any differs from its lockfile.
const packages = join(cwd, 'node_modules')
if (!existsSync(packages) && spawnSync('cp', ['-alH', join(root, 'node_modules'), packages]).status !== 0) {
  rmSync(packages, { recursive: true, force: true })
}
execFileSync(process.execPath, ['scripts/build.js'], { cwd, stdio: 'inherit' })

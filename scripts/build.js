// Makes a clone ready to run: installs what the lockfile asks for if need be, then compiles.
// With --install-only it does not compile, for the tests, which build for themselves when they need to.
// It uses only Node itself, and prints to stderr so that `npm pack --json` stays parseable.
import { spawnSync } from 'node:child_process'
import { existsSync, lstatSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

/** Set during our own install, whose `prepare` step runs this script again. */
const GUARD = 'CHAINSINK_INSTALLING'
const root = fileURLToPath(new URL('..', import.meta.url))

const readJson = (...path) => JSON.parse(readFileSync(join(root, ...path), 'utf8'))

function fail(message) {
  process.stderr.write(`${message}\n`)
  process.exit(1)
}

function checkNode() {
  const needed = readJson('package.json').engines.node.replace('>=', '')
  if (process.versions.node.localeCompare(needed, 'en', { numeric: true }) < 0) {
    fail(`chainsink needs Node ${needed} or later; this is ${process.versions.node}.`)
  }
}

/** A package that is missing or at another version than the lockfile's. */
function stalePackage() {
  return Object.entries(readJson('package-lock.json').packages).find(([path, entry]) => {
    if (path === '') return false
    if (existsSync(join(root, path, 'package.json'))) {
      return readJson(path, 'package.json').version.replace(/^v/, '') !== entry.version
    }
    // Optional packages are mostly binaries for other platforms. Ours are needed here.
    const isOurs = entry.os?.includes(process.platform) && entry.cpu?.includes(process.arch)
    return !entry.optional || (isOurs && !/musl|gnu/.test(path))
  })?.[0]
}

function run(what, command, args, options = {}) {
  const { status, error } = spawnSync(command, args, { cwd: root, stdio: ['ignore', 2, 2], ...options })
  if (status !== 0) fail(`${what} failed${error ? `: ${error.message}` : '; see above.'}`)
}

function install() {
  const stale = stalePackage()
  if (!stale) return
  // Installing would empty a folder that something else owns.
  if (lstatSync(join(root, 'node_modules'), { throwIfNoEntry: false })?.isSymbolicLink()) {
    process.stderr.write(`${stale} does not match the lockfile, but node_modules is a link, so it is left alone.\n`)
    return
  }
  process.stderr.write('Installing dependencies…\n')
  // An outer npm passes its flags down through the environment; these undo the ones that matter.
  const flags = ['--include=dev', '--include=optional', '--global=false', '--location=project', '--dry-run=false']
  const windows = process.platform === 'win32'
  run('Installing', 'npm', ['ci', ...flags, '--no-audit', `--prefix=${windows ? '.' : root}`], {
    env: { ...process.env, [GUARD]: '1' },
    shell: windows,
  })
}

function compile() {
  const tsc = join(root, 'node_modules', 'typescript', 'bin', 'tsc')
  run('Compiling', process.execPath, [tsc])
  run('Bundling', process.execPath, [join(root, 'scripts', 'bundle-program.js')])
  run('Checking the dashboard', process.execPath, [tsc, '--project', join(root, 'packages', 'dashboard')])
  run('Bundling the dashboard', process.execPath, [join(root, 'scripts', 'bundle-dashboard.js')])
  run("Writing the config's JSON Schema", process.execPath, [join(root, 'scripts', 'write-schema.js')])
}

if (!process.env[GUARD]) {
  checkNode()
  install()
  if (!process.argv.includes('--install-only')) compile()
}

// Runs .ci/run in an empty clone, where npm and apt are stand-ins that only note their arguments.
import { execFileSync, spawnSync } from 'node:child_process'
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, it, onTestFinished } from 'vitest'
import { describeWith } from '../support/optional.ts'
import { ROOT } from '../support/paths.ts'

const REAL_COMMANDS = ['bash', 'cat', 'chmod', 'dirname', 'mkdir', 'mktemp', 'rm']
const NPM = `echo "npm $* no-skip=$CHAINSINK_TEST_NO_SKIP no-build=$CHAINSINK_TEST_NO_BUILD" >>"$CALLS"
  for last; do :; done
  case "$1 $3" in
    pack*) : >"$last/chainsink.tgz" ;;
    'run test') echo "$REPORT" >"\${last#*=}"; exit $STATUS ;;
    'run test:package') echo '{"numPassedTests":2,"numFailedTests":0,"numPendingTests":0,"numTodoTests":0}' >"\${last#*=}" ;;
  esac`
const EVERY_TOOL = { chromium: '', kcat: '', nginx: '', openssl: '', pgbouncer: '' }
const EVERY_SERVICE = {
  CHAINSINK_TEST_DATA: '.',
  CHAINSINK_TEST_DATABASE_URL: 'unused',
  CHAINSINK_TEST_RELEASE: 'unused',
}

function run({ commands = {}, env = {}, tests = {} }) {
  const dir = mkdtempSync(join(tmpdir(), 'chainsink-ci-'))
  onTestFinished(() => rmSync(dir, { recursive: true }))
  const [bin, clone, calls] = [join(dir, 'bin'), join(dir, 'clone'), join(dir, 'calls')]
  for (const path of ['.ci/run', 'scripts/build-release.js', 'package.json'])
    cpSync(join(ROOT, path), join(clone, path))
  mkdirSync(bin)
  symlinkSync(process.execPath, join(bin, 'node'))
  const paths = execFileSync('bash', ['-c', `type -P ${REAL_COMMANDS.join(' ')}`], { encoding: 'utf8' }).split('\n')
  for (const [at, name] of REAL_COMMANDS.entries()) symlinkSync(paths[at]!, join(bin, name))
  const standIns = { npm: NPM, id: 'echo 1000', git: 'exit 1', 'update-rc.d': '', ...commands }
  for (const [name, script] of Object.entries(standIns)) {
    writeFileSync(join(bin, name), `#!/bin/sh\n${script}\n`, { mode: 0o755 })
  }
  const report = { numPassedTests: 10, numFailedTests: 0, numPendingTests: 0, numTodoTests: 0, ...tests }
  const { status, stdout } = spawnSync(join(bin, 'bash'), [join(clone, '.ci/run')], {
    encoding: 'utf8',
    env: {
      PATH: bin,
      CALLS: calls,
      REPORT: JSON.stringify(report),
      STATUS: '0',
      CHAINSINK_TEST_POSTGRES_BIN: dir,
      CHAINSINK_TEST_AMQP_URL: 'unused',
      ...env,
    },
  })
  const result = stdout.slice(stdout.indexOf('== Result'))
  return { status, result, lastLine: stdout.trim().split('\n').at(-1), calls: readFileSync(calls, 'utf8') }
}

describeWith(process.platform === 'linux', 'Linux')('.ci/run', () => {
  const MISSING = ['CHAINSINK_TEST_DATA', 'PostgreSQL 15', 'the released commit', 'chromium', 'kcat']

  it("runs what it can in a stranger's clone, and says what it skipped", () => {
    const { status, result, lastLine, calls } = run({ tests: { numPendingTests: 7 } })
    expect([status, lastLine]).toEqual([0, '16 passed, 0 failed'])
    for (const what of [...MISSING, '7 tests']) expect(result).toMatch(new RegExp(`^Skipped .*${what}`, 'm'))
    expect(calls).toMatch(/^npm run --silent test .* no-skip= no-build=1$/m)
  })

  it('fails for each missing thing with CI=true', () => {
    const { status, result } = run({ env: { CI: 'true' } })
    expect(status).toBe(1)
    for (const what of MISSING) expect(result).toMatch(new RegExp(`^Failed: .*${what}`, 'm'))
  })

  it.each([
    ['a whole run', {}, '0', 0, '16 passed, 0 failed'],
    ['failed tests', { numFailedTests: 3 }, '1', 1, '16 passed, 3 failed'],
    ['an error outside any test', {}, '1', 1, '16 passed, 1 failed'],
    ['a skipped test', { numPendingTests: 1 }, '0', 1, '16 passed, 1 failed'],
    ['a run of no tests', { numPassedTests: 0 }, '0', 1, '6 passed, 1 failed'],
  ])('counts %s with CI=true', (_name, tests, STATUS, ...expected) => {
    const { status, lastLine, calls } = run({
      commands: EVERY_TOOL,
      env: { ...EVERY_SERVICE, CI: 'true', STATUS },
      tests,
    })
    expect([status, lastLine]).toEqual(expected)
    expect(calls).toMatch(/^npm run --silent test .* no-skip=1/m)
  })

  it('ends with the count when the build fails', () => {
    const { status, lastLine } = run({ commands: { npm: ': >"$CALLS"; exit 1' } })
    expect([status, lastLine]).toEqual([1, '0 passed, 1 failed'])
  })

  it('installs missing tools only as root, and keeps their services from starting', () => {
    const apt = { 'apt-get': 'echo "apt-get $*" >>"$CALLS"' }
    expect(run({ commands: apt }).calls).not.toContain('apt-get')
    const { calls } = run({ commands: { ...apt, id: 'echo 0' } })
    expect(calls).toMatch(/^apt-get install .* DPkg::Path=\S+no-services:\S+ chromium kcat/m)
  })
})

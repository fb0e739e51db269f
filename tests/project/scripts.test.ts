import { spawnSync } from 'node:child_process'
import { cpSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { delimiter, dirname, join } from 'node:path'
import { describe, expect, it, onTestFinished } from 'vitest'
import { entryPointProblems } from '../../scripts/imports/entry-points.js'
import { readProject } from '../../scripts/imports/project.js'
import { ROOT } from '../support/paths.ts'

function folderWith(files) {
  const dir = mkdtempSync(join(tmpdir(), 'chainsink-scripts-'))
  onTestFinished(() => rmSync(dir, { recursive: true }))
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, path)), { recursive: true })
    writeFileSync(join(dir, path), typeof content === 'string' ? content : JSON.stringify(content), { mode: 0o755 })
  }
  return dir
}

describe('the import check', () => {
  const check = (files) =>
    spawnSync(process.execPath, [join(ROOT, 'scripts/check-imports.js'), folderWith(files)], { encoding: 'utf8' })

  it('finds a wrong import in every form', () => {
    const wrong = [
      "import { a } from '#sink'",
      "import type { B } from '#engine/runner'",
      "import '../../api/src/index.ts'",
      "export * from '#cli'",
      "export type { C } from '../../../adapters/evm/src/index.ts'",
      "const d = () => import('#delivery')",
      'const e = (name) => import(`#adapters/${name}`)',
      "type F = import('#sink').F",
      "const g = require('../../../dist/packages/sink/src/index.js')",
      "import '../../../node_modules/pg/lib/index.js'",
      "import { h } from 'chainsink'",
      "import { i } from './test/helper.ts'",
    ]
    const { status, stdout } = check({
      'packages/core/src/a.ts': wrong.join('\n'),
      'adapters/near/src/b.ts': "import '#adapters/evm'",
      'packages/api/src/c.ts': "import '#engine'",
      'packages/cli/src/d.ts': "import '#devnet/networks'",
      'packages/novel/src/e.ts': '',
    })
    expect(status).toBe(1)
    for (const line of wrong.keys()) expect(stdout).toContain(`packages/core/src/a.ts:${line + 1}: core may not import`)
    expect(stdout).toContain('adapters/near may not import adapters/evm')
    expect(stdout).toContain('api may not import engine')
    expect(stdout).toContain('cli may not import devnet')
    expect(stdout).toContain('add the package novel')
  })

  it('refuses imports upward, and a simulated node that uses an adapter', () => {
    const wrong = [
      ['postgres', 'query'],
      ['sink', 'query'],
      ['sink', 'views'],
      ['sink', 'delivery'],
      ['query', 'views'],
      ['engine', 'delivery'],
      ['devnet', 'adapters/evm'],
    ]
    const { status, stdout } = check(
      Object.fromEntries(wrong.map(([from, to], at) => [`packages/${from}/src/${at}.ts`, `import '#${to}'`])),
    )
    expect(status).toBe(1)
    for (const [from, to] of wrong) expect(stdout).toContain(`${from} may not import ${to}`)
  })

  it('finds circles through types, lazy imports and aliases, but not two ways to one file', () => {
    const { status, stdout } = check({
      'package.json': {
        imports: {
          '#core': { 'chainsink-source': './packages/core/src/a.ts' },
          '#core/c': { 'chainsink-source': './packages/core/src/c.ts' },
        },
      },
      'packages/core/src/a.ts': "import type { B } from './b.ts'; import './d.ts'",
      'packages/core/src/b.ts': "import './d.ts'; const c = () => import('#core/c')",
      'packages/core/src/c.ts': "export * from '#core'",
      'packages/core/src/d.ts': '',
    })
    const circle = ['a', 'b', 'c', 'a'].map((name) => `packages/core/src/${name}.ts`).join(' -> ')
    expect({ status, stdout }).toEqual({ status: 1, stdout: `Import circle: ${circle}\n` })
  })

  it('finds a table that is named outside its owner, or has none', () => {
    const { status, stdout } = check({
      'sql/migrations/001.sql': 'create table _versions (); create unlogged table if not exists _novel ()',
      'sql/version/001.sql': 'create table {v}_event_rows (); create view {v}_events as select',
      'packages/sink/src/a.ts': "rows('select from _versions, _api_keys')",
      'packages/api/src/b.ts':
        "// _versions\nrows(`select ${a} from _versions`)\nversioned(1, 'event_rows')\nrows('table _v1_event_rows')",
      'packages/api/src/c.ts': "versioned(1, 'events'); rows('select retired_versions from _api_keys')",
      'packages/api/src/d.test.ts': "rows('select from _versions')",
    })
    expect(status).toBe(1)
    expect(stdout.trim().split('\n')).toEqual([
      'sql/migrations/001.sql: give _novel an owner in scripts/imports/tables.js',
      'packages/api/src/b.ts:2: _versions belongs to sink, so api may not name it',
      'packages/api/src/b.ts:3: _event_rows belongs to sink, so api may not name it',
      'packages/api/src/b.ts:4: _event_rows belongs to sink, so api may not name it',
      'packages/sink/src/a.ts:1: _api_keys belongs to api, so sink may not name it',
    ])
  })

  it('finds a wildcard for a package, and a relative path into one', () => {
    const project = readProject(
      folderWith({
        'package.json': { imports: { '#sink': '', '#core/*': '', '#dashboard/*': '', '#swagger-ui/*': '' } },
        'packages/sink/src/a.ts': "import './b.ts'\nimport '../../core/src/text.ts'",
      }),
    )
    expect([...entryPointProblems(project)]).toEqual([
      'package.json: "#core/*" in imports is a wildcard; name each entry point',
      'packages/sink/src/a.ts:2: "../../core/src/text.ts" is a path into core; import one of its entry points',
    ])
  })

  it('passes right imports, comments, strings and tests', () => {
    const { status, stdout } = check({
      'packages/engine/src/a.ts': `import '#sink'; import 'pg'; import './b.ts'; const s = "import '#cli'" // import '#cli'`,
      'packages/app/src/b.ts': 'const load = (name) => import(`#adapters/${name}`)',
      'adapters/evm/src/d.ts': "export type * from '../../../node_modules/viem/index.js'",
      'packages/core/src/c.test.ts': "import '#cli'",
    })
    expect({ status, stdout }).toEqual({ status: 0, stdout: 'Imports point the right way in 3 files.\n' })
  })
})

describe('the build script', () => {
  /** Runs it in a clone whose npm and compiler only say that they ran. */
  function build(files, prepare = (_dir) => {}) {
    const dir = folderWith({
      'package.json': { type: 'module', engines: { node: '>=20.9' } },
      'package-lock.json': {
        packages: {
          '': {},
          'node_modules/a': { version: '2.0.0' },
          'node_modules/other-platform': { version: '1.0.0', optional: true, os: ['aix'] },
        },
      },
      'tools/npm': '#!/bin/sh\necho "npm $1"',
      'node_modules/typescript/bin/tsc': 'console.log("compiled")',
      'scripts/bundle-dashboard.js': '',
      'scripts/bundle-program.js': '',
      'scripts/write-schema.js': '',
      ...files,
    })
    cpSync(join(ROOT, 'scripts/build.js'), join(dir, 'scripts/build.js'))
    prepare(dir)
    const env = { PATH: join(dir, 'tools') + delimiter + process.env.PATH }
    const { status, stderr } = spawnSync(process.execPath, [join(dir, 'scripts/build.js')], { env, encoding: 'utf8' })
    return { status, installed: stderr.includes('npm ci'), compiled: stderr.includes('compiled') }
  }
  const holding = (version) => ({ 'node_modules/a/package.json': { version } })

  it('installs only when a package is missing or the lockfile has moved on', () => {
    expect(build({})).toEqual({ status: 0, installed: true, compiled: true })
    expect(build(holding('1.0.0'))).toEqual({ status: 0, installed: true, compiled: true })
    expect(build(holding('2.0.0'))).toEqual({ status: 0, installed: false, compiled: true })
  })

  it('never installs into a linked node_modules', () => {
    const link = (dir) => {
      cpSync(join(dir, 'node_modules'), join(dir, 'elsewhere'), { recursive: true })
      rmSync(join(dir, 'node_modules'), { recursive: true })
      symlinkSync('elsewhere', join(dir, 'node_modules'))
    }
    expect(build(holding('1.0.0'), link)).toEqual({ status: 0, installed: false, compiled: true })
  })

  it('stops at a failed install, and on too old a Node', () => {
    expect(build({ 'tools/npm': '#!/bin/sh\nexit 1' })).toMatchObject({ status: 1, compiled: false })
    const future = { 'package.json': { type: 'module', engines: { node: '>=100.1' } } }
    expect(build(future)).toEqual({ status: 1, installed: false, compiled: false })
  })
})

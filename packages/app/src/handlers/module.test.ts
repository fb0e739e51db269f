import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { importHandlers } from './module.ts'
import { readModule } from './module-files.ts'

const dir = realpathSync(mkdtempSync(join(tmpdir(), 'chainsink-test-')))
afterAll(() => rmSync(dir, { recursive: true }))

/** Runs `src/main.ts` after all the files have gone. */
async function load(files: Record<string, string>) {
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, path)), { recursive: true })
    writeFileSync(join(dir, path), text)
  }
  const module = await readModule(join(dir, 'src/main.ts'), dir)
  for (const path of Object.keys(files)) rmSync(join(dir, path))
  return importHandlers(module, dir)
}

const main = (head: string, body: string) => `import { defineHandlers } from 'chainsink'
${head}
export default defineHandlers({ tables: {} }).on({}, async () => ${body})`

test('a module runs from its texts, in every form of import', async () => {
  const { registrations } = await load({
    'src/main.ts': main(
      `import { a } from './a.js'; import b from '../b.cjs'; import list from './list.json' with { type: 'json' }
       import { basename } from 'node:path'; import { slow } from './slow'`,
      `[a(), b.b, list, slow, (await import('./late.mjs')).default, basename(import.meta.url)]`,
    ),
    'src/a.ts': `import { round } from './round.ts'\nexport const one = 1\nexport const a = (): number => round()`,
    'src/round.ts': `import { one } from './a.ts'\nexport const round = () => one`,
    'b.cjs': `#!/usr/bin/env node\nmodule.exports = { b: require('./src/list.json').length }`,
    'src/list.json': '[7, 8]',
    'src/slow/index.ts': 'export const slow = await Promise.resolve(3)',
    'src/late.mjs': `import { createRequire } from 'node:module'\nconst require = createRequire(import.meta.url)\nexport default require('node:path').sep.length`,
  })
  expect(await registrations[0].handle({} as never, {})).toEqual([1, 2, [7, 8], 3, 1, 'main.ts'])
})

test("a handler's stack names the file and line that the user wrote", async () => {
  const { registrations } = await load({
    'src/main.ts': main(`import { fail } from './fail.ts'`, 'fail()'),
    'src/fail.ts': `type Unused = {\n  a: 1\n}\nexport function fail(): never {\n  throw new Error('no')\n}`,
  })
  const stack = expect.stringContaining(`${join(dir, 'src/fail.ts')}:5:`)
  await expect(registrations[0].handle({} as never, {})).rejects.toMatchObject({ stack })
})

test.each([
  ['src/part.ts:2:11: Unexpected token', 'part.ts', '\nconst a = ;'],
  ['src/part.ts:3: missing is not defined', 'part.ts', '\n\nmissing()'],
  ["src/part.ts:2: Cannot find module './gone.ts'", 'part.ts', "\nimport './gone.ts'"],
  ['src/part.json:1:3: not valid JSON', 'part.json', '[1,]'],
  ['src/part.cjs:2: Unexpected token', 'part.cjs', '\nconst a = ;'],
])('a broken file is refused with %s', async (message, name, text) => {
  const loading = load({ 'src/main.ts': main(`import './${name}'`, '0'), [`src/${name}`]: text })
  await expect(loading).rejects.toThrow(`Cannot load src/main.ts: ${message}`)
})

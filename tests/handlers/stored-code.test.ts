import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { beforeAll, expect, test } from 'vitest'
import { parseConfig } from '#app'
import { declaredIn } from '#app/handlers'
import { engineContext, setUpSchema } from '#app/set-up'
import { type Logger, silentLogger } from '#core'
import { Database } from '#postgres'
import { migrate } from '#sink'
import { findVersion } from '#sink/versions'
import { publishViews } from '#views'
import { closeAtEnd } from '../support/cleanup.ts'
import { testDatabase } from '../support/database.ts'

const root = mkdtempSync(join(tmpdir(), 'chainsink-test-'))
const sources = { eth: { chain: 'evm', urls: ['http://127.0.0.1:1'], contracts: [{ address: `0x${'a'.repeat(40)}` }] } }
const ran: string[] = []
let db: Database

function writeHandlers(path: string, mark: string) {
  mkdirSync(dirname(join(root, path)), { recursive: true })
  const text = `import { defineHandlers } from 'chainsink'
    process.emit('handlers ran', '${mark}')
    export default defineHandlers({ tables: {} }).on({}, () => {})`
  writeFileSync(join(root, path), text)
}

/** The config of a machine, whose handlers leave `version` as their mark. */
function machine(name: string, version: string, extra = {}) {
  writeHandlers(`${name}/handlers.ts`, version)
  return parseConfig({ app_version: version, handlers: 'handlers.ts', sources, ...extra }, join(root, name))
}

/** The marks of the code that runs when a machine, now at a later version, is asked to index an earlier one. */
async function runOn(name: string, version: string, extra = {}) {
  const config = await machine(name, 'later', extra)
  await declaredIn(config)
  ran.length = 0
  await engineContext(config, db, silentLogger).projectionsFor(await findVersion(db, version), 'eth')
  return [...ran]
}

beforeAll(async () => {
  const note = (mark: string) => ran.push(mark)
  process.on('handlers ran', note)
  db = new Database({ url: (await testDatabase()).url, schema: 'chainsink', poolSize: 4, log: silentLogger })
  closeAtEnd(async () => {
    process.off('handlers ran', note)
    await db.close()
    rmSync(root, { recursive: true })
  })
  await migrate(db, publishViews)
})

test('every machine that has run a version keeps its code, and one with the same secret key needs no disk', async () => {
  const delivery = { secret_key: 'k'.repeat(32) }
  await setUpSchema(await machine('a', '1'), db, silentLogger)
  await setUpSchema(await machine('b', '1', { delivery }), db, silentLogger)
  expect(await runOn('a', '1')).toEqual(['1'])
  expect(await runOn('new', '1', { delivery })).toEqual(['1'])
  expect(await runOn('new', '1')).toEqual([])
})

test('a folder that cannot hold a key gives a warning', async () => {
  const config = await machine('read-only', '2')
  writeFileSync(join(root, 'read-only/.chainsink'), '')
  const warnings: unknown[] = []
  const log: Logger = { ...silentLogger, warn: (fields) => void warnings.push(fields) }
  await setUpSchema(config, db, log)
  expect(warnings).toEqual([{ error: expect.stringContaining('delivery.secret_key') }])
})

test('stored code opens only unaltered, and for its own version', async () => {
  await setUpSchema(await machine('a', '3'), db, silentLogger)
  await db.rows(`update _versions v set sealed_handlers = o.sealed_handlers, definition = o.definition
    from _versions o where v.app_version = '2' and o.app_version = '3'`)
  expect(await runOn('a', '2')).toEqual([])
  await db.rows(`update _versions set sealed_handlers = array[sealed_handlers[1] || 'AAAA', '', null]
    where app_version = '3'`)
  expect(await runOn('a', '3')).toEqual([])
})

test("a stored path leads only to handlers among the project's own files", async () => {
  const tryPath = async (path: string) => {
    await db.rows(`update _versions set handlers_module = $1 where app_version = '3'`, [path])
    return runOn('a', '3')
  }
  for (const path of ['outside.ts', 'a/.chainsink/x.ts', 'a/node_modules/x/index.js', 'a/old/handlers.ts'])
    writeHandlers(path, '3')
  symlinkSync(join(root, 'outside.ts'), join(root, 'a/link.ts'))
  for (const path of ['../outside.ts', join(root, 'outside.ts'), './link.ts', './.chainsink/x.ts', 'x'])
    expect(await tryPath(path), path).toEqual([])
  expect(await tryPath('./old/handlers.ts')).toEqual(['3'])
})

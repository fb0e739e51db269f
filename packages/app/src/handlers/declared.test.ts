import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { parseConfig } from '../config/load.ts'
import { declaredIn } from './declared.ts'

const dir = mkdtempSync(join(tmpdir(), 'chainsink-test-'))
afterAll(() => rmSync(dir, { recursive: true }))

const contracts = [{ name: 'usdc', address: `0x${'a'.repeat(40)}` }]
const sources = { eth: { chain: 'evm', urls: ['http://127.0.0.1:1'], contracts } }
const declare = async (config: object) => declaredIn(await parseConfig({ sources, ...config }, dir))
const column = { name: 'to', type: 'text' }
const table = { name: 't', columns: [column] }

test.each<[string, object[]]>([
  ['Did you mean "usdc"?', [{ ...table, contract: 'usdt' }]],
  ['no configured contract', [{ ...table, contract: `0x${'b'.repeat(40)}` }]],
  ['no source "eht"', [{ ...table, source: 'eht' }]],
  ['another table has this name', [table, table]],
  ['two columns named "to"', [{ ...table, columns: [column, column] }]],
  ['must be a path', [{ ...table, columns: [{ ...column, path: 'to' }] }]],
  ['that has "each"', [{ ...table, columns: [{ ...column, path: 'item.to' }] }]],
  ['an index names "from"', [{ ...table, indexes: ['from'] }]],
])('[[tables]] are refused with: %s', (message, tables) => expect(declare({ tables })).rejects.toThrow(message))

test.each([
  ['there is no module', null],
  ['does not export its handlers', 'export default {}'],
  [/Cannot load .*:2/s, '\nexport default ('],
  [
    'Did you mean "usdc"?',
    `import { defineHandlers } from 'chainsink'\nexport default defineHandlers({ tables: {} }).on({ contract: 'usdt' }, () => {})`,
  ],
])('a handlers module is refused with: %s', async (message, text) => {
  if (text) writeFileSync(join(dir, 'handlers.ts'), text)
  await expect(declare({ handlers: 'handlers.ts' })).rejects.toThrow(message)
})

test('JSON and JavaScript are read anew for each config', async () => {
  writeFileSync(
    join(dir, 'main.mjs'),
    `import { defineHandlers } from 'chainsink'\nimport tables from './data.json'\nexport default defineHandlers({ tables })`,
  )
  for (const name of ['first', 'second']) {
    writeFileSync(join(dir, 'data.json'), JSON.stringify({ [name]: { columns: { n: 'integer' } } }))
    const { module, tables } = await declare({ handlers: 'main.mjs' })
    expect(Object.keys(module!.code)).toEqual(['main.mjs', 'data.json'])
    expect(tables.map((table) => table.name)).toEqual([name])
  }
})

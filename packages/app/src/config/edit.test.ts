import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { parse } from 'smol-toml'
import { expect, it, onTestFinished } from 'vitest'
import { addContract, setContractKeys } from './edit.ts'
import { openText } from './files.ts'

const ENTRY = '[[sources.a.contracts]]\naddress = "new"'
const add = (text) => addContract(text, 'a', { address: 'new', abi: undefined })

it.each([
  ['at the end of a file with no last newline', '[sources.a]\nx = 1 # one', '', '\n'],
  ['before the next table and its comment', '[sources.a]\nx = 1', '\n\n# api\n[api]\n'],
  ['before a comment that leads to the next table', '[sources.a]\nx = 1', '\n# the\n# api\n[api]\n'],
  ['after keys that are commented out', '[sources.a]\nx = 1\n# y = 2\n# z = 3', '\n\n[api]\n'],
  [
    "after a contract's own tables",
    '[[sources.a.contracts]]\n[sources.a.contracts.where]\nx = [\n1,\n]',
    '\n[sources.ab]\n',
  ],
])('adds an entry %s', (_, before, after, end = '') => {
  expect(add(before + after)).toBe(`${before}\n\n${ENTRY}${after}${end}`)
})

it.each([
  ['[sources.a]\ncontracts = []', 1],
  ['[sources.a]\ncontracts = [\n  { address = "old" }, # kept\n]', 2],
  ['sources = { a = { contracts = [{ address = "old" }] } }', 2],
  ['[sources]\na.chain = "evm"', 1],
])('adds to %j', (text, count) => {
  const { contracts } = (parse(add(text)) as any).sources.a
  expect([contracts.length, contracts.at(-1)]).toEqual([count, { address: 'new' }])
})

it.each(['[sources.a.contracts]\naddress = "old"', '[sources]\na = { chain = "evm" }'])('refuses %j', (text) => {
  expect(() => add(text)).toThrow('Rewrite them as [[sources.a.contracts]]')
})

it.each([
  ['UTF-8 with a mark', '\ufeff', '\r\n', (text) => Buffer.from(text)],
  ['UTF-16LE', '\ufeff', '\r\n', (text) => Buffer.from(text, 'utf16le')],
  ['UTF-16BE without a mark', '', '\r', (text) => Buffer.from(text, 'utf16le').swap16()],
])('keeps the bytes of %s', (_, mark, newline, encode) => {
  const folder = mkdtempSync(join(tmpdir(), 'chainsink-edit-'))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  const path = join(folder, 'config.toml')
  const bytes = (text) => encode(mark + text.replaceAll('\n', newline))
  writeFileSync(path, bytes('# café 🙂\n[sources.a]\n\n[api]\n'))
  const file = openText(path)
  file.save(add(file.text))
  expect(readFileSync(path)).toEqual(bytes(`# café 🙂\n[sources.a]\n\n${ENTRY}\n\n[api]\n`))
  expect(() => file.save('')).toThrow('was changed meanwhile')
})

it.each([
  [
    '[[sources.a.contracts]]\r\naddress = "x" # why\r\n',
    '[[sources.a.contracts]]\r\naddress = "x" # why\r\nabi = "f"\r\n',
  ],
  [
    '[sources.a.contracts]\nabi = ["old"] # why\naddress = "x"',
    '[sources.a.contracts]\nabi = "f" # why\naddress = "x"',
  ],
  ['[sources.a]\ncontracts = [{ address = "x" }]', '[sources.a]\ncontracts = [{ address = "x", abi = "f" }]'],
])('a key is set in %j', (before, after) => {
  expect(setContractKeys(before, 'a', 0, { abi: 'f' })).toBe(after)
})

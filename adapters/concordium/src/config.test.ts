import { expect, it } from 'vitest'
import { moduleWithEvents, wasmModule } from '#devnet/concordium'
import adapter from './index.ts'
import { schemasWith } from './test/harness.ts'
import { account, bytes, eventType } from './test/values.ts'

const problem = (entry: object, files = {}) => schemasWith(files).contract.safeParse(entry).error?.issues[0].message

it('reads a contract however it is written', () => {
  const address = [8901, 8901n, '8901', ' 8901, 0 ', '<8901,0>', '< 08901 , 0 >']
  expect(schemasWith().contract.parse({ address })).toEqual({ address: address.map(() => '<8901,0>') })
})

it.each(['<8901,0', '-1', '', '18446744073709551616', account(1).text, `0x${'ab'.repeat(20)}`, 'ab'.repeat(32)])(
  'refuses "%s" as a contract',
  (address) => expect(problem({ address })).toContain('such as "<8901,0>"'),
)

it('spells accounts and hashes for queries', () => {
  const { text } = account(1)
  expect([` ${text} `, `${text.slice(0, -1)}1`, 'eUSD'].map(adapter.spellAddress)).toEqual([text, null, 'eUSD'])
  expect([`0x${'AB'.repeat(32)}`, 'ab'].map(adapter.spellHash)).toEqual(['ab'.repeat(32), null])
})

it('takes a schema from a module, a module schema or a bare type, as bytes or base64', () => {
  const type = Buffer.from(eventType('Sold'))
  const wasm = moduleWithEvents('shop', type)
  const schema = wasm.subarray(wasm.indexOf(bytes('ffff03')))
  const abi = (file: Buffer | string) => schemasWith({ file }).contract.parse({ address: 1, abi: 'file' }).abi
  for (const file of [wasm, Buffer.concat([Buffer.alloc(8), wasm]), schema, `${schema.toString('base64')}\n`]) {
    expect(abi(file)).toEqual({ shop: type.toString('hex') })
  }
  for (const file of [type, type.toString('base64')]) expect(abi(file)).toEqual({ '*': type.toString('hex') })
})

it('says what is wrong with an entry or its file', () => {
  expect(problem({ address: 1, abi: 'a' }, { a: wasmModule() })).toContain('a describes no events')
  expect(problem({ address: 1, abi: 'a' }, { a: '{"events": []}' })).toContain('a is not a Concordium schema')
  expect(problem({ address: 'wCCD', standard: 'cis2' })).toContain('are for a contract')
  expect(problem({ address: 1, module: 'ab'.repeat(32) })).toContain('needs an abi')
  expect(() => schemasWith({ a: 'text' }).tuning.parse({ tls_ca: 'a' })).toThrow('not a certificate')
})

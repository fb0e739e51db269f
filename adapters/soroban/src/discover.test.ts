import * as xdr from '@stellar/stellar-sdk/xdr'
import { expect, it } from 'vitest'
import { contractAddress, eventSpecXdr } from '#devnet/soroban/values'
import { alteredEndpoint, openSource, signal, startNode } from './test/harness.ts'

const POOL = contractAddress('pool')
const hash = 'ab'.repeat(32)

it("finds a contract's spec through ledger entries that the SDK encodes", async () => {
  const spec = Buffer.from(eventSpecXdr({ name: 'Sync', prefix: ['pool'], data: { a: 'u64' } }), 'base64')
  const section = Buffer.concat([Buffer.from('\x0econtractspecv0'), spec])
  const wasm = Buffer.concat([Buffer.from('\0asm\x01\0\0\0'), Buffer.of(0, section.length), section])
  const instance = { contract: POOL, key: 'ledger_key_contract_instance', durability: 'persistent' }
  const val = { contract_instance: { executable: { wasm: hash }, storage: null } }
  const entry = (key, data) => [
    xdr.LedgerKey.fromJson(key).toXdr('base64'),
    xdr.LedgerEntryData.fromJson(data).toXdr('base64'),
  ]
  const ledger = Object.fromEntries([
    entry({ contract_data: instance }, { contract_data: { ext: 'v0', ...instance, val } }),
    entry({ contract_code: { hash } }, { contract_code: { ext: 'v0', hash, code: wasm.toString('hex') } }),
  ])
  const { node } = await startNode()
  node.closeLedger()
  const url = await alteredEndpoint(node, (reply, { method, params }) => {
    if (method !== 'getLedgerEntries') return
    reply.error = undefined
    reply.result = { entries: params.keys.flatMap((key) => (ledger[key] ? { xdr: ledger[key] } : [])) }
  })
  const source = openSource([url], [{ address: POOL }])

  expect(await source.discoverContract!(POOL, signal)).toMatchObject({
    exists: true,
    standard: [],
    abi: { extension: 'wasm', content: wasm },
  })
  expect(await source.discoverContract!(contractAddress('other'), signal)).toMatchObject({ exists: false })
})

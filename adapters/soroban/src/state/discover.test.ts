import * as xdr from '@stellar/stellar-sdk/xdr'
import { expect, it } from 'vitest'
import { contractAddress, eventSpecXdr, ledgerEntry, scv } from '#devnet/soroban'
import { openSource, signal, startNode } from '../test/harness.ts'

const POOL = contractAddress('pool')
const hash = 'ab'.repeat(32)
const token = { symbol: scv.string('POOL'), decimals: scv.u32(7) }

const functionSpec = (name: string) =>
  xdr.ScSpecEntry.fromJson({ function_v0: { doc: '', name, inputs: [], outputs: [] } }).toXdr('base64')

/** Deploys code with these spec entries, unless they are null. */
async function deploy(spec: string[] | null, views: Record<string, string> = {}) {
  const entries = (spec ?? []).map((entry) => Buffer.from(entry, 'base64'))
  const section = Buffer.concat([Buffer.from('\x0econtractspecv0'), ...entries])
  const wasm = Buffer.concat([Buffer.from('\0asm\x01\0\0\0'), Buffer.of(0, section.length), section])
  const instance = { contract: POOL, key: 'ledger_key_contract_instance', durability: 'persistent' }
  const val = { contract_instance: { executable: { wasm: hash }, storage: null } }
  const { node, urls } = await startNode()
  node.closeLedger()
  node.views.set(POOL, views)
  node.entries =
    spec &&
    new Map([
      ledgerEntry('contract_data', instance, { val }),
      ledgerEntry('contract_code', { hash }, { code: wasm.toString('hex') }),
    ])
  return { wasm, source: openSource(urls, [{ address: POOL }]) }
}

it("finds a contract's spec through ledger entries that the SDK encodes", async () => {
  const { wasm, source } = await deploy([eventSpecXdr({ name: 'Sync', prefix: ['pool'], data: { a: 'u64' } })])
  expect(await source.discoverContract!(POOL, signal)).toMatchObject({
    exists: true,
    standard: [],
    abi: { extension: 'wasm', content: wasm },
  })
  expect(await source.discoverContract!(contractAddress('other'), signal)).toMatchObject({ exists: false })
})

it.each<[string[], string[] | null, Record<string, string>]>([
  [['sep41'], ['transfer'], token],
  [['sep56'], ['transfer', 'query_asset'], token],
  [['sep50'], ['transfer', 'owner_of'], { symbol: token.symbol }],
  [['sep41'], null, token],
  [['sep56'], null, { ...token, query_asset: scv.address(contractAddress('asset')) }],
  [['sep50'], null, { symbol: token.symbol, is_approved_for_all: scv.bool(false) }],
  [[], null, { symbol: token.symbol }],
])('finds the standard %j with the functions %j', async (standard, functions, views) => {
  const { source } = await deploy(functions?.map(functionSpec) ?? null, views)
  expect(await source.discoverContract!(POOL, signal)).toMatchObject({ standard, name: 'POOL' })
})

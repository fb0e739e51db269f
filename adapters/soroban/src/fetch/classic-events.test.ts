import { Asset, Networks } from '@stellar/stellar-sdk/base'
import { describe, expect, it, vi } from 'vitest'
import { silentLogger } from '#core'
import { accountAddress, contractAddress, ledgerEntry, nativeContract } from '#devnet/soroban'
import { alteredEndpoint, index, openSource, startNode } from '../test/harness.ts'

const USD = new Asset('USD', accountAddress('issuer')).contractId(Networks.TESTNET)
const WASM_TOKEN = contractAddress('token')
const instance = { contract: WASM_TOKEN, key: 'ledger_key_contract_instance', durability: 'persistent' }
const val = { contract_instance: { executable: { wasm: 'ab'.repeat(32) }, storage: null } }

describe.each([
  ['getEvents', {}, null],
  ['getEvents without getTransactions', {}, 'getTransactions'],
  ['getLedgers', { retainFrom: 1003, datastore: true }, null],
])('through %s', (_, settings, lacking) => {
  async function warnings(entry: object, classicEvents: boolean) {
    const { node } = await startNode()
    node.classicEvents = classicEvents
    node.entries = new Map([ledgerEntry('contract_data', instance, { val })])
    node.closeLedger()
    for (let count = 0; count < 3; count++) node.closeLedger([{ events: [], fee: 100n }])
    Object.assign(node.settings, settings)
    const url = await alteredEndpoint(node, (reply, { method }) => {
      if (method === lacking) reply.error = { code: -32601, message: 'method not found' }
    })
    const logged: string[] = []
    const source = openSource([url], [entry], {
      log: { ...silentLogger, warn: (_: object, text: string) => logged.push(text) },
    })
    await index(source, 1000, 1001)
    await index(source, 1002, 1003)
    return logged
  }

  it.each([{ address: USD }, { address: nativeContract(Networks.TESTNET) }, { address: '*', standard: 'sep41' }])(
    'a node without classic events gets one warning for %j',
    async (entry) => {
      expect(await warnings(entry, false)).toEqual([expect.stringMatching(/^Ledger 1001 .*EMIT_CLASSIC_EVENTS/)])
    },
  )

  it('a quiet asset gets none, nor does a source without assets', async () => {
    expect(await warnings({ address: USD }, true)).toEqual([])
    expect(await warnings({ address: WASM_TOKEN, standard: 'sep41' }, false)).toEqual([])
    expect(await warnings({ address: '*', standard: 'sep50' }, false)).toEqual([])
  })
})

it('warns for a token when the node cannot say whether it is an asset', async () => {
  const { node } = await startNode()
  node.classicEvents = false
  node.closeLedger([{ events: [], fee: 100n }])
  const url = await alteredEndpoint(node, (reply, { method }) => {
    if (method === 'getLedgerEntries') reply.error = { code: -32603, message: 'could not query captive core' }
  })
  const warn = vi.fn()
  await index(openSource([url], [{ address: USD, standard: 'sep41' }], { log: { ...silentLogger, warn } }), 1000, 1000)
  expect(warn.mock.calls).toEqual([[{ ledger: 1000 }, expect.stringContaining('EMIT_CLASSIC_EVENTS')]])
})

import { describe, expect, it, onTestFinished } from 'vitest'
import { serveHttpNode } from '#devnet'
import { abiBytes, rpcHandler, SimulatedChain, SimulatedToken, setAbi, TOKEN_ABI } from '#devnet/antelope'
import { open, serve, signal } from '../test/harness.ts'
import { antelopeRows } from './contract-call.ts'

const SYMBOLS = ['A', 'B', 'C', 'D', 'E', 'F', 'G']
const rows = (more = {}) =>
  antelopeRows({ contract: 'eosio.token', table: 'accounts', scope: '12345', acceptPresent: true, ...more })

async function start(quirks = {}, behaviour = {}) {
  const chain = new SimulatedChain()
  const balances = SYMBOLS.map((symbol) => new SimulatedToken('eosio.token', symbol).balanceRow('12345', 15_000n))
  chain.produce({ transactions: [{ actions: [setAbi('eosio.token', abiBytes(TOKEN_ABI))] }], rows: balances })
  const rpc = await serveHttpNode(rpcHandler(chain, quirks), () => behaviour)
  onTestFinished(rpc.close)
  const { source } = open([await serve(chain)], [], { tuning: { rpc_urls: [rpc.url] } })
  return async (call) => {
    const [answer] = await source.reader.read([{ call: call.encode() }], signal)
    return 'value' in answer ? call.decode(answer.value) : answer
  }
}

describe("reading a table's rows", () => {
  it.each([{}, { itemsInTime: 3 }])('gives each row between the bounds once, from a node with %j', async (quirks) => {
    const read = await start(quirks)
    const balances = (symbols) => [...symbols].map((symbol) => ({ balance: `1.5000 ${symbol}` }))
    expect(await read(rows())).toEqual(balances(SYMBOLS))
    expect(await read(rows({ lowerBound: 'B', limit: 5 }))).toEqual(balances('BCDEF'))
    expect(await read(rows({ lowerBound: 67, upperBound: 68n }))).toEqual(balances('CD'))
    expect(await read(rows({ scope: 12345 }))).toEqual([])
  })

  it('tells a missing account or table from a node that is down', async () => {
    const behaviour = {}
    const read = await start({}, behaviour)
    for (const missing of [{ contract: 'nobody' }, { table: 'absent' }]) {
      expect(await read(rows(missing))).toEqual({ reverted: expect.stringContaining(Object.values(missing)[0]) })
    }
    behaviour.fault = () => 'error'
    await expect(read(rows())).rejects.toMatchObject({ fault: 'unavailable', outage: true })
  })

  it('refuses what it would have to guess at', async () => {
    expect(rows({ lowerBound: { name: '12345' } }).encode().from).toBe(rows().encode().scope)
    for (const faulty of [
      { lowerBound: '12' },
      { upperBound: -1 },
      { scope: 2n ** 64n },
      { limit: 0 },
      { table: '' },
    ]) {
      expect(() => rows(faulty).encode()).toThrow(Object.keys(faulty)[0])
    }
    const { source } = open([await serve(new SimulatedChain())], [], { rpc: false })
    await expect(source.reader.read([], signal)).rejects.toThrow(/to rpc_urls/)
  })
})

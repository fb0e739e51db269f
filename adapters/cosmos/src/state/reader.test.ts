import { describe, expect, it } from 'vitest'
import { CosmosChain, contractAddress, mintCoins } from '#devnet/cosmos'
import { alice, open, serve, signal } from '../test/harness.ts'
import { cosmosBalance, cosmosQuery } from './contract-call.ts'

const contract = contractAddress('pair')

function chainWith(options = {}) {
  const chain = new CosmosChain(options)
  for (let height = 1; height <= 10; height++) chain.append({ end: [mintCoins(alice, '10uluna')] })
  const queries = {
    echo: (args, height) => ({ args, height }),
    big: Buffer.from('{"nanos":1700000000123456789}'),
    fail: ({ text }) => {
      throw new Error(text)
    },
  }
  chain.contracts.set(contract, { createdAt: 3, queries })
  return chain
}

async function read(source, call, number) {
  const request = { block: { number, hash: null }, call: call.encode(), acceptPresent: call.acceptPresent ?? false }
  const [answer] = JSON.parse(JSON.stringify(await source.reader.read([request], signal)))
  return 'value' in answer ? call.decode(answer.value) : answer
}

const sourceOf = (...nodes) => open(nodes, [{ address: contract }]).source
const echo = (more = {}) => cosmosQuery({ contract, query: { echo: {} }, ...more })

describe("a handler's read", () => {
  it.each(['wasmd', 'columbus-5'])('is answered at its block by %s, with every digit', async (wasm) => {
    const source = sourceOf(await serve(chainWith({ wasm })))
    const query = { echo: { amount: 2n ** 80n } }
    expect(await read(source, cosmosQuery({ contract, query }), 5)).toEqual({
      args: { amount: `${2n ** 80n}` },
      height: 5,
    })
    expect(await read(source, cosmosQuery({ contract, query: 'big' }), 5)).toEqual({ nanos: '1700000000123456789' })
    expect(await read(source, cosmosBalance({ address: alice, denom: 'uluna' }), 5)).toBe(50n)
  })

  it('is stored under one key, however it is spelled', () => {
    const first = cosmosQuery({ contract, query: { echo: { a: 1n, b: 2 } } })
    const second = cosmosQuery({ contract: contract.toUpperCase(), query: { echo: { b: 2, a: '1' } } })
    expect(second.encode()).toEqual(first.encode())
  })

  it('names what is wrong with its arguments', () => {
    expect(() => echo({ contract: 'bank' }).encode()).toThrow('needs a bech32 address, and got bank')
    expect(() => echo({ query: undefined }).encode()).toThrow('needs a query')
    expect(() => cosmosBalance({ address: alice }).encode()).toThrow('needs a denom')
  })

  it("reverts for the contract's refusal, even one that imitates the node, and before the contract was there", async () => {
    const source = sourceOf(await serve(chainWith()))
    for (const text of ['Unauthorized', 'failed to load state at height 5', 'height in the future', 'out of gas']) {
      const answer = await read(source, cosmosQuery({ contract, query: { fail: { text } } }), 5)
      expect(answer).toEqual({ reverted: expect.stringContaining(text) })
    }
    expect(await read(source, echo(), 2)).toEqual({ reverted: expect.stringContaining('no such contract') })
  })

  it.each(['0.44', '0.50'])('takes pruned state on SDK %s for neither a revert nor a zero', async (sdk) => {
    const chain = chainWith({ sdk })
    const [pruned, archive] = [await serve(chain, { stateFrom: 8 }), await serve(chain)]
    const balance = cosmosBalance({ address: alice, denom: 'uluna' })
    for (const call of [echo(), balance]) {
      await expect(read(sourceOf(pruned), call, 5)).rejects.toMatchObject({ fault: 'history_unavailable' })
    }
    expect(await read(sourceOf(pruned), echo({ acceptPresent: true }), 5)).toMatchObject({ height: 10 })
    expect(await read(sourceOf(pruned, archive), balance, 5)).toBe(50n)
  })

  const answering = (fields) => ({
    alter: (result, { method }) => (method === 'abci_query' ? { response: { ...result.response, ...fields } } : result),
  })
  it.each([
    ['is behind', { behaviour: { lag: 6 } }],
    ['answers for another block', answering({ height: '10', value: btoa('\n\x02{}') })],
    ['has a low gas limit', answering({ code: 11, log: 'out of gas in location: wasm contract: out of gas' })],
    ['lacks the code', answering({ code: 18, log: 'Error calling the VM: Cache error: query wasm contract failed' })],
    ['fails in a new way', answering({ code: 1, log: 'internal' })],
  ])('passes over a node that %s', async (_fault, options) => {
    const chain = chainWith()
    const [faulty, sound] = [await serve(chain, options), await serve(chain)]
    expect(await read(sourceOf(faulty, sound), echo(), 5)).toEqual({ args: {}, height: 5 })
    expect(faulty.calls.map(({ method }) => method)).toContain('abci_query')
  })
})

import { expect, it, onTestFinished } from 'vitest'
import { serveHttpNode } from '#devnet'
import { abiBytes, contractAbi, rpcHandler, SimulatedChain, SimulatedToken, setAbi, TOKEN_ABI } from '#devnet/antelope'
import { open, serve, signal } from '../test/harness.ts'

const eos = new SimulatedToken('eosio.token', 'EOS')
const holding = (holder: string, token = eos.account) => ({ token, tokenId: 'EOS', holder })

function tokenChain() {
  const chain = new SimulatedChain()
  const actions = [setAbi(eos.account, abiBytes(TOKEN_ABI)), setAbi('game', abiBytes(contractAbi({ run: '' })))]
  const other = new SimulatedToken(eos.account, 'AAA')
  chain.produce({ transactions: [{ actions }], rows: [eos.balanceRow('12345', 1n), other.balanceRow('bob', 7n)] })
  chain.produce({ rows: [eos.balanceRow('12345', 2n ** 62n - 1n), other.balanceRow('12345', 7n)] })
  return chain
}

it('gives the present balance whatever block is asked for, and null when there is no way to ask', async () => {
  const node = await serve(tokenChain())
  const { source } = open([node], [])
  const at = { from: 3, to: 3 }
  expect(await source.balanceOf!(holding('12345'), 2, signal)).toEqual({ amount: 2n ** 62n - 1n, at })
  expect(await source.balanceOf!(holding('bob'), 2, signal)).toEqual({ amount: 0n, at })
  expect(await source.balanceOf!(holding('bob', 'game'), 2, signal)).toBeNull()
  expect(await open([node], [], { rpc: false }).source.balanceOf!(holding('bob'), 2, signal)).toBeNull()
})

it('names every block that the row could be of', async () => {
  const chain = tokenChain()
  const handler = rpcHandler(chain, {})
  const rpc = await serveHttpNode((request, body) => {
    if (request.url?.endsWith('get_table_rows')) chain.produce({ rows: [eos.balanceRow('bob', 5n)] })
    return handler(request, body)
  })
  onTestFinished(rpc.close)
  const { source } = open([await serve(chain)], [], { tuning: { rpc_urls: [rpc.url] } })
  expect(await source.balanceOf!(holding('bob'), 3, signal)).toEqual({ amount: 5n, at: { from: 3, to: 4 } })
})

import { encodeAbiParameters } from 'viem/utils'
import { expect, it } from 'vitest'
import { RpcFailure, SimulatedChain, word } from '#devnet/evm'
import { openSource, serve, signal, TOKEN } from '../test/harness.ts'

const token = { token: TOKEN, tokenId: null }
const refuse = (words: string) => () => {
  throw new RpcFailure(-32000, words)
}

/** A token on a chain of 3,000 blocks, where `eth_getCode` gets the answer of `missing` whenever `lacks` says so. */
async function sourceOn(createdAt: number, lacks: (block: number) => boolean, missing: () => unknown, name = '0x') {
  const chain = Object.assign(new SimulatedChain(), { head: 3000 })
  chain.contracts.set(TOKEN, { createdAt, returns: { '0x313ce567': word(6), '0x06fdde03': name } })
  const node = await serve(chain, {
    intercept: ({ method, params }, answer) =>
      method === 'eth_getCode' && lacks(Number(params[1])) ? missing() : answer(),
  })
  return openSource([node.url])
}

it.each([
  ['Erigon', refuse('old data not available due to pruning')],
  ['Nethermind', refuse('No state available for block 9 (0x1f)')],
  ['Besu', () => null],
  ['reth', refuse('insufficient changesets to revert to block #2. Available changeset range: 43..=48')],
  ['a client that nobody knows', refuse('long gone')],
])('does without the old state that %s lacks', async (_, missing) => {
  const old = await sourceOn(5, (block) => block < 2900, missing)
  expect(await old.creationBlock!(signal)).toBeNull()
  expect(await old.tokenInfo!(token, 50, signal)).toMatchObject({ decimals: 6, existedBefore: null })
  expect(await (await sourceOn(2950, (block) => block < 2900, missing)).creationBlock!(signal)).toBe(2950)
})

it('does not let a passing error move the start to the head', async () => {
  let failures = 1
  const source = await sourceOn(5, (block) => block === 1500 && failures-- > 0, refuse('hiccup'))
  expect(await source.creationBlock!(signal)).toBe(5)
})

it('waits for a node that is down, rather than take its state for pruned', async () => {
  const source = await sourceOn(5, (block) => block < 2900, refuse('upstream unavailable'))
  await expect(source.creationBlock!(signal)).rejects.toMatchObject({ outage: true })
})

const asString = (text: string) => encodeAbiParameters([{ type: 'string' }], [text])

it.each([
  ['bytes32', `0x${Buffer.from('Coin 0').toString('hex').padEnd(64, '0')}`, 'Coin 0'],
  ['bytes32, padded in front', word(0x436f696e), 'Coin'],
  ['a string', asString('Münze'.padEnd(32, '\0')), 'Münze'],
  ['a string with nothing else', asString('\0\0'), null],
])('leaves the NUL padding out of a name in %s', async (_, returned, name) => {
  const source = await sourceOn(5, () => false, refuse(''), returned)
  expect((await source.tokenInfo!(token, 50, signal)).name).toBe(name)
})

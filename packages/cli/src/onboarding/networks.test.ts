import { expect, it } from 'vitest'
import { BUILT_IN_CHAINS } from '#app/config'
import { parseConfig } from '../../../app/src/config/load.ts'
import { findNetwork, listNetworks } from './networks.ts'

it('has main and test networks of every family, each a valid source with a name of its own', async () => {
  const networks = await listNetworks()
  for (const chain of BUILT_IN_CHAINS) {
    const kinds = networks.filter((network) => network.chain === chain).map(({ testnet }) => testnet)
    expect(new Set(kinds), chain).toEqual(new Set([true, false]))
  }
  const sources = networks.map(({ name, chain, keys }) => [name, { chain, ...keys, contracts: { address: '*' } }])
  expect((await parseConfig({ sources: Object.fromEntries(sources) }, '.')).sources).toHaveLength(networks.length)
})

it.each([
  ['Ethereum', 'ethereum', 'evm'],
  ['baseSepolia', 'base-sepolia', 'evm'],
  ['42161', 'arbitrum', 'evm'],
  ['near', 'near', 'near'],
  ['eos', 'vaulta', 'antelope'],
  ['Terra Classic', 'terra-classic', 'cosmos'],
  ['cosmoshub', 'cosmos-hub', 'cosmos'],
  ['phoenix-1', 'terra', 'cosmos'],
  ['telos-evm', 'telos-evm', 'evm'],
])('knows %s', async (word, name, chain) => {
  expect(await findNetwork(word)).toMatchObject({ name, chain })
})

it('suggests what was meant', async () => {
  await expect(findNetwork('etherium')).rejects.toThrow('Did you mean "ethereum"?')
})

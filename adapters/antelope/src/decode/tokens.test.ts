import { describe, expect, it } from 'vitest'
import {
  type ActionSpec,
  abiBytes,
  contractAbi,
  type Layouts,
  SimulatedChain,
  SimulatedToken,
  setAbi,
  TOKEN_ABI,
  Writer,
} from '#devnet/antelope'
import { indexChain } from '../test/harness.ts'

const ANY_TOKEN = { address: '*', standard: 'eosio.token' }
const TRANSFER = 'from:name to:name quantity:asset memo:string'
const eos = new SimulatedToken('eosio.token', 'EOS')
const act = (account: string, name: string, data: Writer, inline?: ActionSpec[]): ActionSpec => ({
  account,
  name,
  data: data.finish(),
  inline,
})

/** The ABIs are set in block 2, and the actions run in block 3. */
function chainOf(abis: Record<string, Layouts>, ...actions: ActionSpec[]) {
  const chain = new SimulatedChain()
  const deployments = Object.entries(abis).map(([account, layouts]) => setAbi(account, abiBytes(contractAbi(layouts))))
  chain.produce({ transactions: [{ actions: [setAbi(eos.account, abiBytes(TOKEN_ABI)), ...deployments] }] })
  chain.produce({ transactions: actions.map((action) => ({ actions: [action] })) })
  return chain
}

describe("Vaulta's coin", () => {
  const layouts = { transfer: TRANSFER, init: 'maximum_supply:asset', swaptrace: 'account:name quantity:asset' }

  /** Alice swaps 100 EOS for A, spends 40 A on RAM, pays Bob 5 and swaps 3 back. */
  function history(core: string) {
    const a = new SimulatedToken(core, 'A')
    const swaptrace = act(core, 'swaptrace', new Writer().name('alice').asset(40n, 4, 'A'))
    const buyram = new Writer().name('alice').name('alice').asset(40n, 4, 'A')
    return [
      act(core, 'init', new Writer().asset(1000n, 4, 'A')),
      { ...eos.transfer('alice', core, 100n), inline: [a.transfer(core, 'alice', 100n)] },
      act(core, 'buyram', buyram, [swaptrace, eos.transfer(core, 'alice', 40n)]),
      a.transfer('alice', 'bob', 5n),
      { ...a.transfer('alice', core, 3n), inline: [eos.transfer(core, 'alice', 3n)] },
    ]
  }

  it.each([
    ['named', 'core.vaulta', { 'core.vaulta': layouts }, { address: 'core.vaulta', standard: 'eosio.token' }],
    ['under "*", with no ABI', 'core.vaulta', {}, ANY_TOKEN],
    ['deployed on another account', 'xyz', { xyz: layouts }, ANY_TOKEN],
  ])('has the balances of its table when %s', async (_how, core, abis, contract) => {
    const { transfers, events } = await indexChain(chainOf(abis, ...history(core)), [contract])
    const balances: Record<string, bigint> = {}
    for (const { from, to, amount } of transfers.filter((one) => one.token === core && one.tokenId === 'A')) {
      if (from) balances[from] = (balances[from] ?? 0n) - amount
      if (to) balances[to] = (balances[to] ?? 0n) + amount
    }
    expect(balances).toEqual({ [core]: 943n, alice: 52n, bob: 5n })
    expect(events.filter((event) => event.error)).toEqual([])
  })

  it("is not confused with another token's init", async () => {
    const init = act('other', 'init', new Writer().asset(1000n, 4, 'A'))
    const chain = chainOf({ other: { transfer: TRANSFER, init: layouts.init } }, init)
    expect((await indexChain(chain, [{ address: 'other', standard: 'eosio.token' }])).transfers).toEqual([])
    expect((await indexChain(chain, [ANY_TOKEN])).events).toEqual([])
  })
})

describe('any token', () => {
  const nft = {
    transfer: 'from:name to:name asset_ids:uint64[] memo:string',
    issue: 'to:name quantity:asset memo:string',
  }
  // The memo's length and first letters read as the symbol ADEPOSI, and the rest as a memo of 32 bytes.
  const memo = 'DEPOSI '.padEnd(65, 'x')
  const lookAlike = new Writer()
    .name('alice')
    .name('bob')
    .varuint(1)
    .uint64(2n ** 40n)
    .bytes(memo)

  it("is told by the account's own ABI, and by the bytes only when there is none", async () => {
    const chain = chainOf(
      {
        atomicassets: nft,
        game: { play: '' },
        old: { transfer: 'a:account_name b:account_name c:asset d:string e:bool$' },
      },
      ...['atomicassets', 'game', 'noabi'].map((account) => act(account, 'transfer', lookAlike)),
      new SimulatedToken('atomicassets', 'NFT').issue('alice', 1n),
      new SimulatedToken('old', 'OLD').transfer('alice', 'bob', 1n),
      new SimulatedToken('old', 'OLD').retire(1n, ['bob']),
    )
    const expected = ['noabi ADEPOSI', 'old OLD', 'old OLD']
    const found = async (...contracts: object[]) => {
      const { transfers, events } = await indexChain(chain, contracts, { files: { nft: contractAbi(nft) } })
      return [transfers.map(({ token, tokenId }) => `${token} ${tokenId}`), events.length]
    }
    expect(await found(ANY_TOKEN)).toEqual([expected, 3])
    expect(await found(ANY_TOKEN, { address: 'atomicassets' })).toEqual([expected, 5])
    expect(await found(ANY_TOKEN, { address: 'noabi', abi: 'nft' })).toEqual([expected.slice(1), 3])
    expect((await found({ ...ANY_TOKEN, abi: 'nft' }))[0]).toEqual(expected)
  })

  it("gives a dead letter for a token's retire with fields of its own", async () => {
    const retire = act('own', 'retire', new Writer().asset(5n, 4, 'OWN').bytes('').name('bob'))
    const chain = chainOf({ own: { transfer: TRANSFER, retire: 'quantity:asset memo:uint8 owner:name' } }, retire)
    const { events, transfers } = await indexChain(chain, [ANY_TOKEN])
    expect([events, transfers]).toMatchObject([[{ error: expect.stringContaining('other fields') }], []])
  })

  it('gives a dead letter for a move that cannot be read, with the selectors of older archives', async () => {
    const lowerCase = new SimulatedToken(eos.account, 'eos').transfer('alice', 'bob', 1n)
    const fixed = act(eos.account, 'issuefixed', new Writer().name('alice').asset(9n, 4, 'EOS').bytes(''))
    const { events, source } = await indexChain(chainOf({}, lowerCase, fixed), [ANY_TOKEN])
    expect(events.map(({ error }) => error)).toEqual([
      expect.stringContaining('transfer'),
      expect.stringContaining('issuefixed'),
    ])
    const released = ['create', 'issue', 'retire', 'transfer', 'open', 'close']
    expect(source.selectors).toEqual(released.map((name) => `actions/*/${name}`))
  })
})

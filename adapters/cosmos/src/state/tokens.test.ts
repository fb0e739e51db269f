import { describe, expect, it } from 'vitest'
import { CosmosChain, contractAddress, mintCoins, send } from '#devnet/cosmos'
import { alice, bob, open, serve, signal } from '../test/harness.ts'

const [coin, art, factory, plain] = ['coin', 'art', 'factory', 'plain'].map((label) => contractAddress(label))
const HUGE = 2n ** 100n

const unit = (denom, exponent) => ({ denom, exponent, aliases: [] })
const refuse = (text) => () => {
  throw new Error(text)
}

/** Ten blocks. The contracts and `unew` begin in the fourth, and the seventh moves coins. */
function chainWith(options = {}) {
  const chain = new CosmosChain(options)
  chain.genesis.push({ holder: alice, denom: 'uluna', amount: HUGE })
  for (let height = 1; height <= 10; height++) {
    chain.append({
      begin: height === 4 ? [mintCoins(bob, '5unew')] : [],
      transactions: height === 7 ? [{ messages: [send(alice, bob, '9uluna')] }] : [],
    })
  }
  const token_info = { name: 'A Coin', symbol: 'COIN', decimals: 8, total_supply: '7' }
  const balance = ({ address }, height) => ({ balance: String(address === alice ? HUGE + BigInt(height) : 0) })
  const owner_of = ({ token_id }) => (token_id === 'a/1' ? { owner: alice } : refuse('cw721::TokenInfo not found')())
  chain.contracts.set(coin, { createdAt: 4, queries: { token_info, balance } })
  chain.contracts.set(art, {
    createdAt: 6,
    queries: { contract_info: { name: 'Art', symbol: 'ART' }, num_tokens: { count: 1 }, owner_of },
  })
  chain.contracts.set(plain, { createdAt: 5, label: 'My Pair', queries: {} })
  return chain
}

const sourceOn = async (chain, options = {}, contracts = [{ address: '*' }]) =>
  open([await serve(chain, options)], contracts).source

const native = (tokenId) => ({ token: 'native', tokenId })

describe('the details of a bank coin', () => {
  const detailsOf = async (chain, denom) => {
    const { name, symbol, decimals } = await (await sourceOn(chain)).tokenInfo(native(denom), 5, signal)
    return [name, symbol, decimals]
  }

  it.each([
    ['phoenix-1', 'uluna', 'LUNA'],
    ['columbus-5', 'uluna', 'LUNC'],
    ['columbus-5', 'uusd', 'USTC'],
    ['columbus-5', 'ukrw', 'KRTC'],
    ['columbus-5', 'usdr', 'SDTC'],
    ['cosmoshub-4', 'uatom', 'ATOM'],
  ])('on %s, %s is %s whatever the chain says', async (chainId, denom, symbol) => {
    const chain = chainWith({ chainId })
    chain.denoms.set(denom, { symbol: 'OLD', display: 'old', denomUnits: [unit('old', 3)] })
    expect(await detailsOf(chain, denom)).toEqual([expect.any(String), symbol, 6])
  })

  const made = `factory/${alice}/Gem`
  it.each([
    [
      'aevmos',
      { name: 'Evmos', symbol: 'EVMOS', display: 'evmos', denomUnits: [unit('aevmos', 0), unit('evmos', 18)] },
      ['Evmos', 'EVMOS', 18],
    ],
    ['basecro', { display: 'cro', denomUnits: [unit('basecro', 0), unit('cro', 8)] }, [null, 'CRO', 8]],
    ['ticket', { symbol: 'TIX', display: 'ticket', denomUnits: [unit('ticket', 0)] }, [null, 'TIX', 0]],
    [made, { name: made, symbol: made, display: made, denomUnits: [unit(made, 0)] }, [null, null, null]],
    ['umystery', undefined, [null, null, null]],
  ])('come from the metadata of %s, and are never guessed', async (denom, metadata, expected) => {
    const chain = chainWith()
    if (metadata) chain.denoms.set(denom, metadata)
    expect(await detailsOf(chain, denom)).toEqual(expected)
  })

  it.each(['0.47', '0.50'])('follow an IBC trace on SDK %s, past the metadata that IBC makes up', async (sdk) => {
    const chain = chainWith({ sdk, chainId: 'columbus-5' })
    for (const baseDenom of ['uatom', 'uluna', 'uodd']) {
      const [denom, path] = [`ibc/${baseDenom}`, 'transfer/channel-1/transfer/channel-0']
      chain.traces.set(denom, { path, baseDenom })
      const full = `${path}/${baseDenom}`
      chain.denoms.set(denom, { symbol: baseDenom.toUpperCase(), display: full, denomUnits: [unit(baseDenom, 0)] })
    }
    expect(await detailsOf(chain, 'ibc/uatom')).toEqual(['Atom (transfer/channel-1/transfer/channel-0)', 'ATOM', 6])
    expect(await detailsOf(chain, 'ibc/uluna')).toEqual([expect.stringMatching(/^uluna /), null, 6])
    expect(await detailsOf(chain, 'ibc/uodd')).toEqual([expect.stringMatching(/^uodd /), null, null])
    expect(await detailsOf(chain, 'ibc/absent')).toEqual([null, null, null])
  })
})

describe('whether a token is older than a block', () => {
  const older = async (source, token, block) => (await source.tokenInfo(token, block, signal)).existedBefore

  it('is denied for a coin only where a node shows that there was none', async () => {
    const source = await sourceOn(chainWith())
    expect(await older(source, native('uluna'), 1)).toBe(true)
    expect([await older(source, native('unew'), 4), await older(source, native('unew'), 5)]).toEqual([false, true])
    const pruned = await sourceOn(chainWith({ sdk: '0.44' }), { stateFrom: 8 })
    expect(await older(pruned, native('unew'), 6)).toBe(true)
    const filtered = await sourceOn(chainWith(), {}, [{ address: 'bank', events: 'coin_spent' }])
    expect(await older(filtered, native('unew'), 4)).toBe(true)
  })

  it.each(['wasmd', 'columbus-5'])('is told for contracts of %s, with their details', async (wasm) => {
    const source = await sourceOn(chainWith({ wasm }))
    expect(await source.tokenInfo({ token: coin, tokenId: null }, 4, signal)).toEqual({
      name: 'A Coin',
      symbol: 'COIN',
      decimals: 8,
      existedBefore: false,
    })
    expect(await source.tokenInfo({ token: art, tokenId: 'a/1' }, 7, signal)).toEqual({
      name: 'Art',
      symbol: 'ART',
      decimals: null,
      existedBefore: true,
    })
  })

  it("is left open for a factory's CW20 that began with balances, which no event shows", async () => {
    const chain = chainWith()
    chain.contracts.set(factory, { createdAt: 1, queries: {} })
    chain.contracts.get(coin).creator = factory
    const source = await sourceOn(chain)
    expect(await older(source, { token: coin, tokenId: null }, 2)).toBe(null)
    chain.contracts.get(coin).queries.token_info.total_supply = '0'
    expect(await older(source, { token: coin, tokenId: null }, 2)).toBe(false)
  })

  it.each(['wasmd', 'columbus-5'])(
    "marks a factory's CW20 partial where * misses its first balances (%s)",
    async (wasm) => {
      const chain = chainWith({ wasm })
      chain.contracts.set(factory, { createdAt: 1, queries: {} })
      const partial = async (address, creator, initial_balances) => {
        Object.assign(chain.contracts.get(coin), { creator, createdWith: { initial_balances } })
        return older(await sourceOn(chain, {}, [{ address, standard: 'cw20' }]), { token: coin, tokenId: null }, 2)
      }
      const some = [{ address: bob, amount: '7' }]
      expect(await partial('*', factory, some)).toBe(true)
      expect(await partial('*', factory, [])).toBe(false)
      expect(await partial('*', alice, some)).toBe(false)
      expect(await partial(coin, factory, some)).toBe(false)
    },
  )
})

describe('a balance', () => {
  const held = async (source, token, holder, block) => {
    const answer = await source.balanceOf({ ...token, holder }, block, signal)
    return answer && [answer.amount, answer.at.to]
  }

  it('is exact at the block that was asked about', async () => {
    const source = await sourceOn(chainWith())
    expect(await held(source, native('uluna'), alice, 6)).toEqual([HUGE, 6])
    expect(await held(source, native('uluna'), alice, 7)).toEqual([HUGE - 9n, 7])
    expect(await held(source, native('uluna'), bob, 6)).toEqual([0n, 6])
    expect(await held(source, { token: coin, tokenId: null }, alice, 8)).toEqual([HUGE + 8n, 8])
    expect(await held(source, { token: art, tokenId: 'a/1' }, alice, 8)).toEqual([1n, 8])
    expect(await held(source, { token: art, tokenId: 'a/1' }, bob, 8)).toEqual([0n, 8])
    expect(await held(source, { token: art, tokenId: 'burnt' }, alice, 8)).toEqual([0n, 8])
    expect(await held(source, { token: plain, tokenId: null }, alice, 8)).toBe(null)
    expect(await held(source, { token: plain, tokenId: 'a/1' }, alice, 8)).toBe(null)
  })

  it.each(['0.44', '0.50'])('is the present one, and never zero, where SDK %s has pruned the state', async (sdk) => {
    const source = await sourceOn(chainWith({ sdk }), { stateFrom: 9 })
    expect(await held(source, native('uluna'), alice, 6)).toEqual([HUGE - 9n, 10])
    expect(await held(source, { token: coin, tokenId: null }, alice, 6)).toEqual([HUGE + 10n, 10])
  })
})

describe('what add finds', () => {
  it('tells tokens, other contracts, modules and wallets apart', async () => {
    const source = await sourceOn(chainWith())
    const found = (address) => source.discoverContract(address, signal)
    expect(await found(coin)).toEqual({ exists: true, name: 'COIN', standard: ['cw20'] })
    expect(await found(art)).toEqual({ exists: true, name: 'ART', standard: ['cw721'] })
    expect(await found(plain)).toEqual({ exists: true, name: 'My Pair' })
    expect(await found('bank')).toMatchObject({ exists: true, name: 'bank' })
    expect(await found('stakking')).toMatchObject({ exists: null, note: expect.stringContaining('spelling') })
    expect(await found(alice)).toMatchObject({ exists: false, note: expect.stringContaining('wallet') })
  })

  it.each([
    ['wasmd', { prunedBelow: 8 }, [art, coin, alice], 4],
    ['wasmd', {}, [coin, 'bank'], null],
    ['columbus-5', {}, [art, coin], 4],
    ['columbus-5', { prunedBelow: 5 }, [art, coin], null],
    ['columbus-5', { stateFrom: 9 }, [art], null],
  ])('gives the first creation on %s with %j, or none', async (wasm, options, address, created) => {
    const source = await sourceOn(chainWith({ wasm, sdk: '0.44' }), options, [{ address }])
    expect(await source.creationBlock(signal)).toBe(created)
  })
})

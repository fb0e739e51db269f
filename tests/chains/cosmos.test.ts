import { beforeAll, describe, expect, it } from 'vitest'
import {
  account,
  burnCoins,
  CosmosChain,
  CosmosNode,
  contractAddress,
  delegate,
  execute,
  instantiate,
  mintCoins,
  moduleAccount,
  moveCoins,
  multiSend,
  send,
  stakeCoins,
  subcall,
  wasm,
} from '#devnet/cosmos'
import { closeAtEnd } from '../support/cleanup.ts'
import { createProject, type Project } from '../support/project.ts'

const [alice, bob, carol, patron] = ['alice', 'bob', 'carol', 'patron'].map((label) => account(label))
const [coin, art, market] = ['coin', 'art', 'market'].map((label) => contractAddress(label))
const [mint, bonded] = ['mint', 'bonded_tokens_pool'].map((name) => moduleAccount(name, alice))
const ATOM = 'ibc/27394FB092D2ECCD56123C74F36E4C1F926001CEADA9CA97EA622B25F41E5EB2'
const HUGE = 2n ** 90n + 1n

const HANDLERS = `
import { cosmosBalance, cosmosQuery, defineHandlers } from 'chainsink'

export default defineHandlers({ tables: { seen: { columns: { coins: 'text', tokens: 'text' } } } })
  .on({ source: 'terra', contract: 'coin', kind: 'event', event: 'transfer' }, async (event, db, chain) => {
    const address = event.args.to
    const coins = await chain.read(cosmosBalance({ address, denom: 'uluna' }))
    const { balance } = await chain.read(cosmosQuery({ contract: event.contract, query: { balance: { address } } }))
    await db.seen.insert({ coins: String(coins), tokens: balance })
  })
`

/** Six blocks, with every way in which coins move. */
function history(options) {
  const chain = new CosmosChain(options)
  const pays = (messages, more = {}) => ({ messages, fee: '11uluna', ...more })
  const funds = `${HUGE}uluna,900uusd,500${ATOM}`
  chain.append()
  chain.append({
    begin: [alice, patron].flatMap((holder) => [mintCoins(mint, funds), moveCoins(mint, holder, funds)]),
    transactions: [
      pays([send(alice, bob, `1000uluna,20uusd,7${ATOM}`)], { memo: 'rent' }),
      pays([
        instantiate({ sender: alice, contract: coin, msg: { initial_balances: [{ address: alice, amount: '100' }] } }),
      ]),
    ],
  })
  const shares = [
    [bob, '10uluna'],
    [carol, '20uluna,5uusd'],
  ]
  chain.append({
    transactions: [
      pays([multiSend([[alice, '30uluna,5uusd']], shares), delegate(alice, 'terravaloper1x', '400uluna')]),
      pays([send(bob, carol, '999999uluna')], { fails: 'message' }),
      pays([send(bob, carol, '1uluna')], { fails: 'ante' }),
      pays([send(carol, bob, '1uluna')], { granter: patron }),
    ],
  })
  const call = (sender, contract, name, ...effects) =>
    pays([execute({ sender, contract, msg: { [name]: {} }, effects })])
  chain.append({
    transactions: [
      call(alice, coin, 'transfer', wasm(coin, { action: 'transfer', from: alice, to: bob, amount: '40' })),
      call(alice, art, 'mint', wasm(art, { action: 'mint', minter: alice, owner: bob, token_id: 'one' })),
    ],
  })
  // The market moves Bob's item as an operator, and names the coin's address in an attribute of its own.
  const sale = subcall(
    market,
    art,
    wasm(art, { action: 'transfer_nft', sender: market, recipient: carol, token_id: 'one' }),
  )
  const forged = wasm(market, { contract_address: coin, action: 'transfer', from: alice, to: carol, amount: '60' })
  chain.append({ transactions: [call(alice, market, 'buy', ...(chain.app.wasm === 'wasmd' ? [forged] : []), sale)] })
  chain.append({ end: [stakeCoins(bonded, alice, '150uluna'), burnCoins(bonded, '50uluna')] })

  chain.traces.set(ATOM, { path: 'transfer/channel-0', baseDenom: 'uatom' })
  const balance = ({ address }, height) => {
    const moved = height >= 4 ? 40 : 0
    return { balance: String({ [alice]: 100 - moved, [bob]: moved }[address] ?? 0) }
  }
  const token_info = { name: 'Coin', symbol: 'COIN', decimals: 2, total_supply: '100' }
  const owner_of = (_args, height) => ({ owner: height >= 5 ? carol : bob })
  chain.contracts.set(coin, { createdAt: 2, queries: { token_info, balance } })
  chain.contracts.set(art, { createdAt: 2, queries: { contract_info: { name: 'Art', symbol: 'ART' }, owner_of } })
  return chain
}

describe('a Cosmos chain, from its nodes to the database', () => {
  const chains = {
    terra: history({ chainId: 'phoenix-1' }),
    classic: history({ chainId: 'columbus-5', sdk: '0.47', wasm: 'columbus-5' }),
  }
  let project: Project
  const rows = async (sql: string, ...params) => (await project.query(sql, params)).map(Object.values)

  beforeAll(async () => {
    // No node has all of it: the first is pruned, and the second has lost results.
    const source = async (chain) => {
      const nodes = await Promise.all([
        CosmosNode.start(chain, { dialect: '1.0', prunedBelow: 4 }),
        CosmosNode.start(chain, { dialect: '0.34', missingResults: new Set([5]) }),
      ])
      for (const node of nodes) closeAtEnd(() => node.close())
      const contracts = [
        { address: 'bank' },
        { name: chain === chains.terra ? 'coin' : 'old_coin', address: coin, standard: 'cw20' },
        { address: art, standard: 'cw721' },
      ]
      const urls = nodes.map(({ url }) => url)
      return { chain: 'cosmos', urls, start_block: 2, blocks_per_request: 2, transactions: true, contracts }
    }
    const sources = { terra: await source(chains.terra), classic: await source(chains.classic) }
    project = await createProject({ handlers: 'handlers.ts', sources }, { files: { 'handlers.ts': HANDLERS } })
    const { code, stderr } = await project.run('start', '--once')
    expect(code, stderr).toBe(0)
  })

  it.each(['terra', 'classic'])('has the exact balance of every coin on %s', async (source) => {
    const expected = [...chains[source].balances()].flatMap(([holder, coins]) =>
      [...coins].flatMap(([denom, amount]) => (amount === 0n ? [] : [[holder, denom, String(amount)]])),
    )
    const sql = `select holder, token_id, amount from chainsink.balances where source = $1 and token = 'native'`
    expect((await rows(sql, source)).sort()).toEqual(expected.sort())
    expect(await rows('select * from chainsink.dead_letters')).toEqual([])
  })

  it.each(['terra', 'classic'])("counts each of %s's token transfers once, from its true owner", async (source) => {
    const sql = `select token, from_address, to_address, amount from chainsink.transfers
                 where source = $1 and token <> 'native' order by block_number, event_index`
    expect(await rows(sql, source)).toEqual([
      [coin, null, alice, '100'],
      [coin, alice, bob, '40'],
      [art, null, bob, '1'],
      [art, bob, carol, '1'],
    ])
  })

  it('gives each coin its own symbol and decimals, also in the joined views', async () => {
    const sql = `select source, symbol, whole_amount::float8 from chainsink.token_balances
                 where holder = $1 and token <> $2 order by source, symbol`
    const coins = (await rows(sql, bob, art)).filter(([source]) => source === 'classic')
    expect(coins.map(([, symbol, amount]) => [symbol, amount])).toEqual([
      ['ATOM', 0.000007],
      ['COIN', 0.4],
      ['LUNC', 0.001],
      ['USTC', 0.00002],
    ])
    expect(await rows(`select symbol from chainsink.tokens where source = 'terra' and token_id = 'uluna'`)).toEqual([
      ['LUNA'],
    ])
    const unnamed = `select count(*)::int from chainsink.token_transfers where source = 'classic' and symbol is null`
    expect(await rows(unnamed)).toEqual([[0]])
  })

  it('keeps transactions with their fee, payer and memo', async () => {
    const sql = `select from_address, success, fee, meta ->> 'fee_payer' as payer, meta ->> 'memo' as memo
                 from chainsink.transactions where source = 'terra' and block_number <= 3 order by block_number, tx_index`
    const [rent, , , failed, refused, granted] = await rows(sql)
    expect(rent).toEqual([alice, true, '11', alice, 'rent'])
    expect(failed.slice(0, 4)).toEqual([bob, false, '11', bob])
    expect([refused[1], Number(refused[2])]).toEqual([false, 0])
    expect(granted.slice(0, 4)).toEqual([carol, true, '11', patron])
  })

  it("lets a handler read at its event's block", async () => {
    const coins = String(chains.terra.balance(bob, 'uluna', 4))
    expect(await rows('select coins, tokens from chainsink.seen')).toEqual([[coins, '40']])
  })

  it('verifies balances, and names only the coin that differs', async () => {
    await project.query(
      `update chainsink.balances set amount = amount + 1 where source = 'classic' and token_id = 'uusd'`,
    )
    const { code, stdout } = await project.run('verify', '--balances', '100', '--json')
    const [classic, terra] = JSON.parse(stdout).balances
    const [[stored]] = await rows(`select count(*)::int from chainsink.balances where source = 'terra'`)
    expect(terra).toMatchObject({ ok: true, balances_compared: stored, not_compared: [] })
    expect(classic.tokens).toMatchObject([{ token: 'native', symbol: 'USTC', compared: 4 }])
    expect(code).toBe(1)
  })
})

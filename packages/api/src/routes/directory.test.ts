import { beforeAll, expect, it } from 'vitest'
import { contractSchema, findingSchema } from '#query'
import { address, block, hex, openStore, type Store, transfer } from '../test/store.ts'

const [usdc, fake, art, ann, bob, cy] = ['usdc', 'fake', 'art', 'ann', 'bob', 'cy'].map(address) as string[]
const HUGE = 2n ** 200n
let store: Store

async function found(text: string, rest = '') {
  const { body } = await store.get(`/v1/search?q=${encodeURIComponent(text)}${rest}`)
  expect(body.error).toBeUndefined()
  return findingSchema
    .array()
    .parse(body.data)
    .map(({ type, source, id }) => `${type} ${source} ${id}`)
}

beforeAll(async () => {
  store = await openStore()
  const eth = await store.addSource('eth', {
    contracts: [
      { name: 'dollar_coin', address: [usdc], standard: ['erc20'] },
      { name: 'pools', address: ['children of factory'] },
      { address: ['*'] },
    ],
  })
  const near = await store.addSource('near', {
    chain: 'near',
    contracts: [{ name: 'lockups', address: ['*.dao.near'] }],
  })
  const item = (to: string, tokenId: string) => ({ ...transfer(null, to, 1n, art), tokenId })
  await eth.commit([
    block(1, 1, {
      transfers: [transfer(null, ann, HUGE), transfer(ann, cy, 5n), transfer(cy, bob, 5n), transfer(bob, null, 2n)],
    }),
    block(2, [{ contract: fake }], {
      transfers: [transfer(null, ann, 7n, fake), item(ann, '1'), item(ann, '2'), item(bob, '3')],
    }),
    block(3, [], { kept: { meta: null, transactions: [] } }),
  ])
  await near.commit([
    block(1, [
      { contract: 'a.dao.near', txHash: null },
      { contract: 'b.dao.near', txHash: null },
    ]),
  ])
  await store.db.rows(
    `insert into _token_info (source, token, name, symbol, decimals)
     values ('eth', $1, 'USD Coin', 'USDC.e', 6), ('eth', $2, '2', 'USDC', 6), ('eth', $3, '100% art', 'ART', null)`,
    [usdc, fake, art],
  )
})

it('finds tokens by symbol or name, and puts an imitation after what the config lists', async () => {
  expect(await found(' usdc ')).toEqual([`token eth ${usdc}`, `token eth ${fake}`])
  expect(await found('usdc', '&limit=1')).toEqual([`token eth ${usdc}`])
  expect(await found('d co')).toEqual([`token eth ${usdc}`])
  expect(await found('2')).toEqual(['block eth 2', `token eth ${fake}`])
  expect(await found('%')).toEqual([`token eth ${art}`])
  for (const text of ['u_d', '\\', "'", '*']) expect(await found(text), text).toEqual([])
})

it('finds contracts, accounts, transactions and blocks in any spelling', async () => {
  expect(await found('DOLLAR_COIN')).toEqual([`token eth ${usdc}`, `contract eth ${usdc}`])
  expect(await found('lock')).toEqual(['contract near lockups'])
  expect(await found('a.dao.near')).toEqual(['contract near a.dao.near'])
  // cy holds nothing any more.
  for (const account of [ann, cy]) {
    expect(await found(`0x${account.slice(2).toUpperCase()}`)).toEqual([`account eth ${account}`])
  }
  expect(await found(hex('tx 2 0', 64))).toEqual([`transaction eth ${hex('tx 2 0', 64)}`])
  expect(await found(hex('block 3', 64))).toEqual(['block eth 3'])
  expect(await found(ann, '&quick=true')).toEqual([`account eth ${ann}`])
  expect(await found(cy, '&quick=true')).toEqual([])
  expect(await found('#1')).toEqual(['block eth 1', 'block near 1'])
  expect(await found('#1', '&source=near')).toEqual(['block near 1'])
  for (const text of ['4', address('nobody'), hex('nothing', 64)]) expect(await found(text), text).toEqual([])
})

it('refuses what is no search', async () => {
  for (const query of ['', 'q=%20', 'q=%00', 'q=a&source=none', 'q=a&limit=101']) {
    expect((await store.get(`/v1/search?${query}`)).body.error.code, query).toBe('bad_parameter')
  }
})

it('lists contracts and patterns, page by page', async () => {
  const rows = contractSchema.array().parse(await store.walk('/v1/contracts?limit=3&totals=true'))
  expect(rows.map((row) => [row.name, row.address, row.pattern, row.totals?.events, row.totals?.last_block])).toEqual([
    ['dollar_coin', usdc, null, 1, 1],
    ['pools', null, 'children of factory', 0, null],
    [null, null, '*', 2, 2],
    ['lockups', null, '*.dao.near', 2, 1],
  ])
  const names = async (query: string) => (await store.walk(`/v1/contracts?${query}`)).map(({ name }) => name)
  expect(await names('contract=a.dao.near&contract=pools')).toEqual(['pools', 'lockups'])
  expect(await names(`source=eth&contract=0x${usdc.slice(2).toUpperCase()}`)).toEqual(['dollar_coin', null])
  expect((await store.get('/v1/contracts?cursor=x')).status).toBe(400)
})

it("adds up each token's supply and holders, counting a collector once", async () => {
  const tokens = await store.walk('/v1/tokens?totals=true&limit=2')
  expect(Object.fromEntries(tokens.map(({ token, totals }) => [token, totals]))).toEqual({
    [usdc]: { supply: String(HUGE - 2n), holders: 2, items: 0 },
    [fake]: { supply: '7', holders: 1, items: 0 },
    [art]: { supply: '3', holders: 2, items: 3 },
  })
})

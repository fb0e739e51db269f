import { beforeAll, describe, expect, it } from 'vitest'
import type { EventShape } from '#core'
import { addressHint, foundNothing } from '#query/relations'
import { readLaneState } from '#sink/lanes'
import { applyViews, declareViews, parseViewFile, saveShapes } from '#views'
import type { TestSource } from '../../packages/api/src/test/store.ts'
import { blockOf, openTokenStore } from '../support/token-store.ts'

const CHECKSUMMED = '0xA0b86991c6218b36c1d19D4a2e9Eb0cE3606eB48'
const USDC = CHECKSUMMED.toLowerCase()
const STELLAR = 'GA5ZSEJYB37JRC5AVCIA5MOP4RHTM335X2KGX3IHOJAPP5RE34K4KZVN'
const CONCORDIUM = '3kBx2h5Y2veb4hZgAJWPrr8RyQESKm5TjzF3ti1QQ4VSYLwK1G'
const COSMOS = 'cosmos1fl48vsnmsdzcv85q5d2q4z5ajdha8yu34mf0eh'
const DENOMINATION = 'ibc/27394FB092D2ECCD56123C74F36E4C1F926001CEADA9CA97EA622B25F41E5EB2'

describe('what used to go wrong in silence', async () => {
  const { db, lines, addSource, tell } = await openTokenStore()
  const sources: TestSource[] = []

  beforeAll(async () => {
    for (const [name, decimals] of Object.entries({ eth: 6, bsc: 18 })) {
      const source = await addSource(name)
      const amount = 15n * 10n ** BigInt(decimals - 1)
      await source.commit([blockOf(1, 0, [{ token: USDC, from: null, to: USDC, amount }])])
      await tell(name, USDC, 'USDC', decimals)
      sources.push(source)
    }
    await db.rows(`insert into _sources (name, chain) values ('ccd', 'concordium')`)
    await tell('ccd', 'EURe', 'EURe', 6)
  })

  it.each([
    [2n ** 256n - 1n, 18, '115792089237316195423570985008687907853269984665640564039457.584007913129639935'],
    [10n ** 30n + 1n, 24, '1000000.000000000000000000000001'],
    [1n, 255, `0.${'0'.repeat(254)}1`],
    [-1_500_000n, 6, '-1.5'],
    [100n, 0, '100'],
    [0n, 18, '0'],
    [5n, null, 'null'],
  ])('makes whole tokens of %s with %s decimals', async (amount, decimals, whole) => {
    expect(await lines('select whole_tokens($1, $2)', [String(amount), decimals])).toEqual([whole])
  })

  it.each([
    [USDC, [CHECKSUMMED, ` ${USDC.toUpperCase()}\n`, CHECKSUMMED.slice(2)]],
    [STELLAR, [STELLAR.toLowerCase()]],
    ['alice.near', ['Alice.NEAR']],
    ['ab'.repeat(32), ['AB'.repeat(32)]],
    ['eosio', ['EOSIO']],
    ['111111111111', []],
    [CONCORDIUM, [` ${CONCORDIUM}`]],
    ['<8901,0>', ['8901', '8901,0', '<8901, 0>', '<08901>']],
    ['EURe', []],
    [COSMOS, [COSMOS.toUpperCase()]],
    [DENOMINATION, []],
    ['native', []],
  ])('spells %s as it is stored', async (stored, others) => {
    const written = [stored, ...others]
    expect(await lines('select address(unnest($1::text[]))', [written])).toEqual(written.map(() => stored))
  })

  it.each([
    `events where contract = address('${CHECKSUMMED}')`,
    `token_transfers where to_address = address('Alice')`,
    `balances_at(now()) where holder = address('${CHECKSUMMED}')`,
    `daily_balances where holder = address('${CHECKSUMMED}')`,
  ])('lets an index find %s', async (query) => {
    const plan = await db.transaction(async (tx) => {
      await tx.rows('set local enable_seqscan = off')
      return (await tx.rows<object>(`explain select * from ${query}`)).flatMap(Object.values).join('\n')
    })
    expect(plan).toMatch(new RegExp(`Index Cond: .*COALESCE.*(${USDC}|'Alice')`))
  })

  it.each([
    [`select * from transfers where token = '${CHECKSUMMED}'`, [], USDC],
    [`select * from events where args @> '{"to": "${CHECKSUMMED}"}'`, [], USDC],
    ['select * from transfers where token = any($1)', [[CHECKSUMMED]], USDC],
    [`select * from balances where holder in ('bob', 'ALICE')`, [], 'alice'],
    [`select * from near_ft_mint where x = $$Alice.near$$`, [], 'alice.near'],
    [`select * from events where contract = '8901'`, [], '<8901,0>'],
    [`select * from transfers where token = address('${CHECKSUMMED}') or token ilike '${CHECKSUMMED}'`, [], null],
    [`select * from events where name = 'Transfer' and contract = '${USDC}' -- '${CHECKSUMMED}'`, [], null],
    [`select * from tokens where symbol = 'USDC.e'`, [], null],
    [
      `select * from transfers where token = 'EURe' or token_id = '${DENOMINATION}' or tx_hash = '${'AB'.repeat(32)}'`,
      [],
      null,
    ],
  ])('hints rightly at %s', async (sql, parameters, stored) => {
    expect(await addressHint(db, sql, parameters)).toEqual(
      stored && expect.stringContaining(`is stored as '${stored}'`),
    )
  })

  it('takes a count of zero for nothing found', () => {
    expect([[], [['0', null]], [['1']], [['0'], ['0']]].map(foundNothing)).toEqual([true, true, false, false])
  })

  it("adds each source's decimals to a typed view that an analyst's view already reads", async () => {
    const shape: EventShape = {
      contractName: 'usdc',
      addresses: [USDC],
      kind: 'event',
      name: 'Transfer',
      columns: [{ name: 'value', type: 'numeric', path: ['value'] }],
    }
    const save = async (one: EventShape) => {
      for (const { lane } of sources) await saveShapes(db, (await readLaneState(db, lane))!, [one], true)
    }
    await save(shape)
    await db.rows('create view mine as select t.*, k.decimals from usdc_transfer t join tokens k using (source)')
    const columns = () =>
      lines(`select attname from pg_attribute where attrelid = 'usdc_transfer'::regclass order by attnum`)
    const before = await columns()
    await save({ ...shape, amounts: ['value'] })

    expect(await columns()).toEqual([...before, 'decimals', 'whole_value'])
    expect(await lines('select source, decimals, whole_value from usdc_transfer order by 1')).toEqual([
      'bsc 18 1.5',
      'eth 6 1.5',
    ])
    expect(await lines('select decimals from mine order by 1')).toEqual(['6', '18'])
  })

  it("lets a shipped view give way to the user's namesake, for as long as that exists", async () => {
    await db.rows('create view newcomer as select 1 as own')
    await declareViews(db, [{ ...parseViewFile('pack core/newcomer.sql', 'select 2 as shipped'), givesWay: true }])
    expect((await applyViews(db)).problems.size).toBe(0)
    expect(await lines('table newcomer')).toEqual(['1'])
    await db.rows('drop view newcomer')
    await applyViews(db)
    expect(await lines('table newcomer')).toEqual(['2'])
  })
})

import { beforeAll, describe, expect, it } from 'vitest'
import type { EventShape } from '#core'
import { SHARED_MIGRATIONS } from '#postgres'
import { addressHint, foundNothing } from '#query/relations'
import { readLaneState } from '#sink/lanes'
import { listOpenParts, settleStep } from '#sink/rollups'
import { saveTokenInfo } from '#sink/tokens'
import { applyViews, declareViews, parseViewFile, saveRequests, saveShapes } from '#views'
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

  it("sums whole tokens anew when a token's decimals come, and when a reorg takes them away", async () => {
    const source = await addSource('late')
    const approval = { ...blockOf(1, 0, [{ token: 'dai', from: null, to: 'ann', amount: 250n }]), transfers: [] }
    await source.commit([approval, blockOf(2, 0, [{ token: 'dai', from: null, to: 'ann', amount: 100n }])], 1)
    const columns: EventShape['columns'] = [{ name: 'value', type: 'numeric', path: ['value'] }]
    const shape: EventShape = { contractName: 'dai', addresses: ['dai'], kind: 'event', name: 'Transfer', columns }
    await saveShapes(db, (await readLaneState(db, source.lane))!, [{ ...shape, amounts: ['value'] }], true)
    const total = { aggregate: 'sum', of: 'whole_value' } as const
    const rollup = { name: 'dai_days', from: 'dai_transfer', every: 1440, time: 'block_time', columns: { total } }
    await saveRequests(db, 1, { rollups: [rollup], indexes: [] })
    async function settled() {
      for (const part of await listOpenParts(db)) if (part.source === 'late') while (await settleStep(db, part));
      return lines('select trim_scale(total) from dai_days')
    }
    expect(await settled()).toEqual(['null'])
    const unknown: any = { token: 'dai', tokenId: null, block: 2 }
    await saveTokenInfo(db, source.lane, unknown, { name: null, symbol: 'DAI', decimals: 2 })
    expect(await settled()).toEqual(['3.5'])
    await source.rewind(2)
    expect([await settled(), await lines('select whole_value from dai_transfer')]).toEqual([['null'], ['null']])
  })

  it("leaves a user's functions of the same names alone, and never calls them", async () => {
    await db.rows(
      `drop function whole_tokens, address, balances_at, balances_at_block;
       create function whole_tokens(numeric, integer) returns numeric return 7;
       create function address(text) returns text return 'mine';
       create function balances_at(timestamptz, integer default 0) returns text return 'mine'`,
    )
    const file = SHARED_MIGRATIONS.files.find(({ name }) => name.includes('public_functions'))!
    await db.rows(file.text)
    await db.rows('update _views set applied = md5(applied)')
    expect((await applyViews(db)).changed).toContain('token_transfers')
    expect(await lines(`select whole_tokens(1, 1), address('A'), balances_at(now())`)).toEqual(['7 mine mine'])
    const ours = ['token_transfers', 'token_balances', `balances_at_block('eth', 1)`]
    for (const from of ours)
      expect(await lines(`select whole_amount from ${from} where source = 'eth'`)).toEqual(['1.5'])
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

import { describe, expect, it } from 'vitest'
import { loadRules } from '#app/views'
import { createClient } from '#client'
import { wholeTokens } from '#core'
import { Reader } from '#query'
import { applyViews, declareViews } from '#views'
import { activitySchema, activityViews, readActivities } from '#views/activities'
import { blockSchema, transactionSchema } from '../../packages/api/src/routes/blocks.ts'
import { address, block, hex, openStore, START, transfer } from '../../packages/api/src/test/store.ts'
import { parseConfig } from '../../packages/app/src/config/load.ts'

const store = await openStore()
const { db, get, walk } = store
const [ann, ben, cat, made] = ['ann', 'ben', 'cat', 'made'].map(address) as [string, string, string, string]
const hash = (seed: unknown) => hex(seed, 64)
const tx = (index: number, seed: string, from: string, to: string | null, rest = {}) => ({
  ...{ index, hash: hash(seed), from, to, success: true, nonce: BigInt(index), value: 0n, gasUsed: 1n, fee: 7n },
  ...{ createdContract: null, meta: null, ...rest },
})
const kept = (...transactions: ReturnType<typeof tx>[]) => ({ kept: { meta: null, transactions } })
const moved = (txHash: string | null, index: number, ...rest: Parameters<typeof transfer>) => ({
  ...transfer(...rest),
  txHash,
  eventIndex: BigInt(index),
})

const main = await store.addSource('main')
const side = await store.addSource('side')
const near = await store.addSource('near', { chain: 'near' })
await main.commit([
  block(1, 0, kept(tx(0, 'a', ann, ben), tx(1, 'b', ann, null, { createdContract: made }), tx(2, 'c', ben, ann))),
  block(2, 0, kept(tx(0, 'd', cat, ben, { success: false }), tx(1, 'e', ann, ben, { meta: { fee_payer: cat } }))),
])
await side.commit([block(1, 0, { ...kept(tx(0, 'f', ben, ben)), fork: 'side' })])

describe('blocks and transactions', () => {
  it.each([
    [`tx_hash=${hash('c').toUpperCase().slice(2)}`, 'c'],
    ['source=main&block_number=1', 'abc'],
    [`block_hash=${hash('block 2')}`, 'de'],
    [`from=${ann}`, 'abe'],
    [`to=${ben}&source=main`, 'ade'],
    [`from=${ann}&to=${ben}`, 'ae'],
    [`address=${ann}`, 'abce'],
    [`from=${ann}&nonce=0`, 'a'],
    [`deployer=${ann}`, 'b'],
    [`deployer=${ben}`, ''],
    [`created_contract=${made}`, 'b'],
    ['success=false', 'd'],
    [`from=${ann}&from_block=2&to_block=2`, 'e'],
    [`from=${ann}&to_time=${START / 1000 + 1}`, 'ab'],
  ])('finds transactions by %s', async (filter, seeds) => {
    const { body } = await get(`/v1/transactions?order=asc&${filter}`)
    expect(body.data.map((row) => transactionSchema.parse(row).tx_hash)).toEqual([...seeds].map(hash))
    expect((await get(`/v1/transactions?limit=1&${filter}`)).body.total).toBe(seeds.length)
  })

  it.each([
    ['block_number=1', ['main 1', 'side 1']],
    [`block_hash=${hash('block 1side')}`, ['side 1']],
    ['from_block=2', ['main 2']],
    [`from_time=${START / 1000 + 2}`, ['main 2']],
  ])('finds blocks by %s', async (filter, expected) => {
    const rows = await walk(`/v1/blocks?order=asc&limit=1&${filter}`)
    expect(rows.map((row) => `${blockSchema.parse(row).source} ${row.block_number}`)).toEqual(expected)
  })

  it('gives single items, and never guesses between sources', async () => {
    expect((await get('/v1/blocks/2')).body).toMatchObject({ source: 'main', block_hash: hash('block 2') })
    expect((await get(`/v1/blocks/${hash('block 1')}`)).body).toMatchObject({ source: 'main', block_number: 1 })
    expect((await get('/v1/blocks/1?source=side')).body.source).toBe('side')
    expect((await get('/v1/blocks/1')).body.error.message).toContain('must say which block: main, side')
    expect((await get(`/v1/transactions/${hash('b')}`)).body).toMatchObject({ created_contract: made, fee: '7' })
    const paths = [
      'blocks/9',
      `blocks/${'9'.repeat(30)}`,
      'transactions/x',
      'transactions?nonce=x',
      'blocks?block_number=-1',
    ]
    const replies = await Promise.all(paths.map((path) => get(`/v1/${path}`)))
    expect(replies.map(({ status }) => status)).toEqual([404, 404, 404, 400, 400])
  })
})

describe('activities', async () => {
  const source = (chain: string) => ({ chain, urls: ['http://127.0.0.1:1'], transactions: true })
  const config = await parseConfig({ sources: { main: source('evm'), side: source('evm'), near: source('near') } }, '.')
  await declareViews(db, activityViews(loadRules(config).books))
  expect([...(await applyViews(db)).problems.values()]).toEqual([])
  const of = (account: string, query = '') => walk(`/v1/accounts/${account}/activities?limit=1&${query}`)
  const amounts = (list) => list.map(({ amount }) => amount)

  it('books a fee to whoever paid it, also for a failed transaction', async () => {
    expect(
      (await of(cat, 'order=asc')).map((row) => [row.type, row.success, activitySchema.parse(row).fee?.amount]),
    ).toEqual([
      ['contract_call', false, '7'],
      ['fee', true, '7'],
    ])
    expect((await of(ann, 'order=asc')).map(({ fee }) => fee?.amount ?? null)).toEqual(['7', '7', null, null])
  })

  it('keeps a transaction whole across blocks and pages, and rows without one apart', async () => {
    const pay = (txHash: string | null, index: number, amount: bigint) =>
      moved(txHash, index, 'ann.near', 'ben.near', amount, 't.near')
    await near.commit([
      block(1, [{ txHash: 'A' }, { txHash: 'B' }], { transfers: [pay('A', 0, 2n ** 128n), pay('B', 1, 5n)] }),
      block(2, [{ txHash: null }, { txHash: null }], { transfers: [pay(null, 0, 6n), pay(null, 1, 7n)] }),
      block(3, [{ txHash: 'A' }, { txHash: 'A' }], {
        transfers: [pay('A', 0, 1n), moved('A', 1, 'ben.near', 'ann.near', 9n, 't.near')],
      }),
      block(4, [{ txHash: 'C', kind: 'call', name: 'vote', success: false, meta: { predecessor_id: 'ann.near' } }]),
    ])
    const rows = await of('ann.near', 'order=asc')
    expect(rows.map((row) => [row.tx_hash, row.type, row.success, amounts(row.sent), amounts(row.received)])).toEqual([
      ['A', 'transfer', true, [String(2n ** 128n + 1n)], ['9']],
      ['B', 'transfer', true, ['5'], []],
      [null, 'transfer', true, ['6'], []],
      [null, 'transfer', true, ['7'], []],
      ['C', 'contract_call', false, [], []],
    ])
    expect(await of('ann.near')).toEqual(rows.toReversed())
    expect(await of('ann.near', 'to_block=1&order=asc')).toEqual(rows.slice(0, 2))
    expect(await of('ann.near', 'from_block=3')).toEqual(rows.slice(4))
    expect(await of('ann.near', 'type=contract_call')).toEqual(rows.slice(4))
    const listing = createClient({ url: store.url }).activities('ann.near', {
      type: 'transfer',
      order: 'asc',
      limit: 3,
    })
    const first = await listing.page()
    expect([...first.data, ...(await listing.page(first.next_cursor)).data]).toEqual(rows.slice(0, 4))
    await near.rewind(3)
    expect(amounts((await of('ann.near', 'order=asc'))[0].sent)).toEqual([String(2n ** 128n)])
  })

  it('stores an approval whose owner is too long for an index', async () => {
    const owner = Array.from({ length: 500 }, (_, at) => hash(at)).join('')
    await near.commit([block(3, [{ txHash: 'D', name: 'approve', args: { owner } }])])
    expect((await get('/v1/events?source=near&name=approve')).body.data[0].args).toEqual({ owner })
  })

  it('finds an account by indexes, classifies only a page, and streams a long history', async () => {
    const busy = address('busy')
    const filled = Array.from({ length: 12 }, (_, at) => {
      const events = Array.from({ length: 500 }, (_, index) => ({ txHash: hash(`${at} ${index}`) }))
      const transfers = events.map(({ txHash }, index) =>
        moved(txHash, index, index < 50 ? busy : address(index), address(txHash), 1n),
      )
      const transactions = events.map((_, index) => tx(index, `${at} ${index}`, address(index), address(`to ${index}`)))
      return block(3 + at, events, { transfers, ...kept(...transactions) })
    })
    await main.commit(filled)
    await db.rows('analyze')
    const nodes = (node) => [node, ...(node.Plans ?? []).flatMap(nodes)]
    for (const view of ['activities', 'activity_actions']) {
      const [plan] = await db.rows<object>(
        `explain (analyze, format json) select * from ${view} where account = '${address(77)}'`,
      )
      const scans = nodes(plan!['QUERY PLAN'][0].Plan).filter((node) => /_rows/.test(node['Relation Name']))
      const read = scans.map(
        (node) => (node['Actual Rows'] + (node['Rows Removed by Filter'] ?? 0)) * node['Actual Loops'],
      )
      expect(Math.max(...read)).toBeGreaterThanOrEqual(12)
      expect(scans.filter((_, at) => read[at] >= 500)).toEqual([])
    }

    const explaining = (snapshot) => ({
      ...snapshot,
      async rows(sql, parameters) {
        const [page] = await db.rows<object>(`explain (analyze, format json) ${sql}`, parameters)
        const lookups = nodes(page!['QUERY PLAN'][0].Plan).filter((node) => node['Subplan Name'] === 'CTE e')
        classified = lookups.reduce((sum, node) => sum + node['Actual Loops'], 0)
        return []
      },
    })
    let classified = 0
    const reader = new Reader(db, async () => config.sources[0]!.adapter)
    await reader.read((snapshot) => readActivities(explaining(snapshot), { account: busy, limit: 10 }))
    expect(classified).toBe(11)

    const { text, headers } = await get(`/v1/accounts/${busy}/activities?format=csv`)
    expect(headers.get('content-type')).toContain('text/csv')
    const hashes = text
      .split('\r\n')
      .slice(1, -1)
      .map((line) => line.split(',')[8])
    expect(hashes).toEqual(filled.flatMap(({ events }) => events.slice(0, 50).map(({ txHash }) => txHash)))
  })

  it.each(['cursor=x', 'format=csv&limit=5', 'source=nowhere', 'format=csv&from_block=5&to_block=1'])(
    'refuses %s',
    async (query) => {
      expect((await get(`/v1/accounts/${ann}/activities?${query}`)).body.error.code).toBe('bad_parameter')
    },
  )
})

it.each([
  ['1', 18, '0.000000000000000001'],
  ['1000', 0, '1000'],
  ['1000', 2, '10'],
  ['0', 6, '0'],
  ['-1500', 7, '-0.00015'],
  [`${'9'.repeat(77)}1`, 18, `${'9'.repeat(60)}.${'9'.repeat(17)}1`],
  ['5', null, null],
  ['5', 2 ** 30, null],
])('writes %s with %s decimals as %s', (amount, decimals, text) => {
  expect(wholeTokens({ amount, decimals })).toBe(text)
})

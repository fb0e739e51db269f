import { readFileSync } from 'node:fs'
import { beforeAll, describe, expect, it } from 'vitest'
import { type DecodedBlock, packagePath } from '#core'
import { seededRandom } from '#devnet'
import { listOpenParts, removeUnusedSums, settleStep } from '#sink/rollups'
import { replaceRange } from '#sink/write'
import { differences, PLAIN_DAILY } from '../../../../tests/support/plain-daily.ts'
import { until } from '../../../../tests/support/until.ts'
import { address, block, hex, openStore, START, type Store, transfer } from '../../../api/src/test/store.ts'
import { applyViews, declareViews } from '../files/load.ts'
import { parseViewFile } from '../files/sql-file.ts'
import { saveRequests } from '../requests/requests.ts'
import { addAnalyst } from '../stable/analysts.ts'
import { parseMeasure, parsePeriod } from './spec.ts'

const HOUR = 3_600_000

function spec(name: string, from: string, every: string, columns: Record<string, string>, rest = {}) {
  const measures = Object.entries(columns).map(([column, text]) => [column, parseMeasure(text)])
  return { name, from, every: parsePeriod(every), time: 'block_time', columns: Object.fromEntries(measures), ...rest }
}

const CANDLES = spec(
  'candles',
  'transfers',
  '6h',
  {
    n: 'count(*)',
    open: 'first(amount)',
    high: 'max(amount)',
    low: 'min(amount / 7.0)',
    close: 'last(amount)',
    volume: 'sum(amount)',
    payer: 'last(from_address)',
    began: 'first(block_time)',
    payers: 'count(distinct from_address)',
  },
  { groupBy: ['token', 'amount % 2 = 0 as even'], where: `to_address like '0x%' -- not burns` },
)
const inOrder = (column: string, order = '') =>
  `(array_agg(${column} order by block_number ${order}, event_index ${order}, transfer_index ${order})
    filter (where ${column} is not null))[1]`
const PAIRS = {
  ...PLAIN_DAILY,
  'table candles': `
    select source, to_timestamp(floor(extract(epoch from block_time) / 21600) * 21600), token, amount % 2 = 0, count(*),
      ${inOrder('amount')}, max(amount), min(amount / 7.0), ${inOrder('amount', 'desc')}, sum(amount),
      ${inOrder('from_address', 'desc')}, ${inOrder('block_time')}, count(distinct from_address)
    from transfers where to_address is not null group by 1, 2, 3, 4`,
  'table weekly': `select source, date_trunc('week', block_time, 'UTC'), count(tx_hash) from events group by 1, 2`,
  'table monthly': `select source, date_trunc('month', block_time, 'UTC'), count(*) from events group by 1, 2`,
}
const ROLLUPS = [
  CANDLES,
  spec('weekly', 'events', 'week', { n: 'count(tx_hash)' }),
  spec('monthly', 'events', 'month', { n: 'count(*)' }),
]

let store: Store
const request = (rollups: any[]) => saveRequests(store.db, 1, { rollups, indexes: [] })
const expectExact = async (when: string) => expect(await store.db.rows(differences(PAIRS)), when).toEqual([])
async function settleAll() {
  for (const part of await listOpenParts(store.db)) while (await settleStep(store.db, part));
}

beforeAll(async () => {
  store = await openStore()
  await request(ROLLUPS)
  const files = ['daily_activity.sql', 'daily_token_volume.sql']
  await declareViews(
    store.db,
    files.map((file) => parseViewFile(file, readFileSync(packagePath('views', 'core', file), 'utf8'))),
  )
  expect((await applyViews(store.db)).problems).toEqual(new Map())
})

/** A few accounts and transactions that come again and again, also in later blocks. */
function randomBlock(random: () => number, number: number, time: number): DecodedBlock {
  const below = (end: number) => Math.floor(random() * end)
  const account = () => (below(6) === 0 ? null : address(below(5)))
  const events = Array.from({ length: below(4) }, () => ({
    contract: address(`token ${below(2)}`),
    txHash: below(8) === 0 ? null : hex(below(12), 64),
    success: below(5) > 0,
  }))
  const transfers = events.map(({ contract }, index) => ({
    ...transfer(account(), account(), 2n ** 200n + BigInt(below(1000)), contract),
    eventIndex: BigInt(index),
    tokenId: contract === address('token 0') ? null : `${below(2)}`,
  }))
  return block(number, events, { time, transfers })
}

async function replace({ lane, partitions }: any, blocks: DecodedBlock[]) {
  const span = { from: blocks[0]!.number, to: blocks.at(-1)!.number }
  const chunk = { ...span, parentHash: null, lastHash: null, final: true, blocks, archive: [] }
  const writer = { db: store.db, lane, revision: 1, lease: null, partitions, projections: [] }
  await replaceRange(writer, { span, chunks: [chunk], purpose: 'correct', hashAt: async () => null })
}

describe('rollups', () => {
  it.each([
    ['rising', 1, 0],
    ['unruly', 2, 0.15],
  ])('equal the plain query after every change, with %s times', async (name, seed, backwards) => {
    const random = seededRandom(seed)
    const below = (end: number) => Math.floor(random() * end)
    const source = await store.addSource(`${name}'s 100%`, { span: 1000 })
    if (backwards)
      await store.db.rows('update _sources set separate_token_ids = true where name = $1', [source.lane.source])
    const make = (from: number, count: number) =>
      Array.from({ length: count }, (_, at) => {
        const hours = random() < backwards ? below(from + at) : from + at
        return randomBlock(random, from + at, START - 48 * HOUR + hours * 2.5 * HOUR)
      })
    let head = 0
    for (let round = 0; round < 30; round++) {
      const action = head < 10 ? 0 : below(8)
      const from = 1 + below(head)
      if (action < 5) {
        const added = make(head + 1, 1 + below(7))
        head += added.length
        await source.commit(added, head - below(3))
      } else if (action === 5) {
        head -= 1 + below(6)
        await source.rewind(head + 1)
      } else await replace(source, make(from, Math.min(1 + below(3), head + 1 - from)))
      if (action >= 5) await expectExact(`after change ${round}`)
      for (const part of await listOpenParts(store.db))
        for (let steps = below(3); steps > 0; steps--)
          await settleStep(store.db, { ...part, backfilling: below(4) === 0 }, { rows: 1 + below(20) })
      await expectExact(`after settling ${round}`)
    }
    await settleAll()
    await expectExact('at the end')
  })

  it('read no settled row, even of a day that is still open', async () => {
    const source = await store.addSource('dense')
    const paying = (number: number, from: string) =>
      block(number, 1, { transfers: [transfer(address(from), address('eve'), 1n)] })
    await source.commit([paying(1, 'ann'), paying(2, 'bob'), paying(3, 'ann'), paying(4, 'cy')], 2)
    await settleAll()
    // Were they read, they would now be missed.
    await store.db.transaction(async (tx) => {
      await tx.rows(`savepoint kept; delete from _v1_transfer_rows where source = 'dense' and block_number <= 2`)
      expect(
        await tx.rows(`select transfers, senders, receivers from daily_token_volume where source = 'dense'`),
      ).toEqual([{ transfers: '4', senders: '3', receivers: '1' }])
      await tx.rows('rollback to kept')
    })
  })

  it('throw away sums whose rows were changed while they were worked out', async () => {
    const source = await store.addSource('raced')
    const paying = (number: number, amount: bigint) =>
      block(number, 1, { transfers: [transfer(null, address(1), amount)] })
    await source.commit([paying(1, 1n)], 1)
    await settleAll()
    await source.commit([paying(2, 2n)], 2)
    const part = (await listOpenParts(store.db)).find(
      (one) => one.source === 'raced' && one.plan.measures.length === 6,
    )!
    await settleStep(store.db, part)

    // The rescan stops at its last statement, while a step sums the old rows.
    const holder = await store.db.connect()
    await holder.query('begin; select from _feed_head for update')
    const waiting = async () =>
      (
        await store.db.rows(
          `select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`,
        )
      ).length
    const rescan = replace(source, [paying(2, 40n)])
    await until(async () => (await waiting()) === 1)
    const step = settleStep(store.db, part)
    await until(async () => (await waiting()) === 2)
    await holder.end()
    await Promise.all([rescan, step])
    expect(await store.db.rows(`select volume from daily_token_volume where source = 'raced'`)).toEqual([
      { volume: '41' },
    ])
  })

  it('give an analyst the same in any time zone, whatever temporary tables they have', async () => {
    const role = `rollup_reader_${process.pid}`
    await addAnalyst(store.db, role)
    const client = await store.db.connect()
    try {
      await client.query(`set role ${role}; set timezone = 'Asia/Kathmandu'; set datestyle = german;
        create temporary table _rollups (open_sums text)`)
      expect((await client.query(differences(PAIRS))).rows).toEqual([])
    } finally {
      await client.query(`reset role; drop owned by ${role}; drop role ${role}`)
      await client.end()
    }
  })

  it.each([
    [{ name: 'events' }, 'name "events" is taken'],
    [{ name: 'daily_activity' }, 'name "daily_activity" is taken'],
    [{ from: 'balances' }, 'from "balances" is not events, transfers'],
    [{ groupBy: ['tokn'] }, 'group_by names "tokn", which is not a column'],
    [{ groupBy: ['lower(token)'] }, 'group_by needs a name'],
    [{ groupBy: ['token as open'] }, 'columns.open gives the view a second column'],
    [{ where: 'block_time < now()' }, 'where must depend on one row alone'],
    [{ where: 'token in (select token from tokens)' }, 'where must depend on one row alone'],
    [{ where: 'amount' }, 'where has the type numeric, where boolean is needed'],
    [{ where: 'true) is null; select (1' }, 'where is not valid SQL'],
    [{ columns: { x: parseMeasure('sum(token)') } }, 'columns.x adds up text'],
  ])('refuse %j', async (change, message) => {
    await expect(request([{ ...CANDLES, ...change }])).rejects.toThrow(`rollups.0.${message}`)
  })

  it('keep their sums under a new name, and lose them when no version has them', async () => {
    const tables = async () =>
      (await store.db.rows(`select from pg_tables where tablename ~ '^_rollup_[0-9a-f]{24}$'`)).length
    const before = await tables()
    const rows = await store.db.rows('table candles order by 1, 2, 3, 4')
    await request([{ ...CANDLES, name: 'renamed' }])
    await removeUnusedSums(store.db)
    expect(await store.db.rows('table renamed order by 1, 2, 3, 4')).toEqual(rows)
    expect(await tables()).toBe(before - 2)
  })
})

it('reads periods and measures as people write them', () => {
  expect(['minute', '5m', '15 min', '4h', 'Day', '7d', '1w', '1mo'].map(parsePeriod)).toEqual([
    1,
    5,
    15,
    240,
    1440,
    'week',
    'week',
    'month',
  ])
  for (const text of ['30s', '500ms', '0h', '32d', '2 months', 'year'])
    expect(() => parsePeriod(text)).toThrow('from a minute to a month')
  expect(parseMeasure('COUNT( DISTINCT "to" )')).toEqual({ aggregate: 'distinct', of: '"to"' })
  for (const text of ['avg(x)', 'sum(*)', 'sum()', 'sum(a) / sum(b)', 'sum(distinct a)'])
    expect(() => parseMeasure(text)).toThrow('must be one of')
})

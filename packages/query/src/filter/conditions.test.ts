import fc from 'fast-check'
import { expect, it } from 'vitest'
import evm from '#adapters/evm'
import { sqlFiles } from '#core'
import { statement } from '#postgres'
import { UNINDEXED_ARGUMENTS } from '#sink/rows'
import { testDatabase } from '../../../../tests/support/database.ts'
import { BlockRow, selectList } from '../resources/block-view.ts'
import { eventFilter, eventFilterSchema, eventsView } from '../resources/events.ts'
import { conditionsOf, rowMatcher } from './conditions.ts'

const ADDRESS = `0x${'ab'.repeat(20)}`
const SCALARS = [
  '1',
  '1.0',
  '1.50',
  '10',
  '-0',
  '-2',
  '"1"',
  '"1.0"',
  'true',
  '"true"',
  'null',
  '""',
  '"a \\"1\\\\"',
  '"é"',
]
const EXACT = ['9007199254740992', '9007199254740993', `"${ADDRESS}"`]
const TYPED = [
  '1',
  '1.00',
  '1.5',
  '10',
  '0',
  '01',
  '-2',
  '-0',
  '\n\u0001$😀',
  'true',
  'null',
  '',
  'a "1\\',
  'é',
  '9007199254740993',
  'AB'.repeat(20),
]
const KEYS = ['a', '0', '1', '-1', 'length', '__proto__', 'a.b', ...UNINDEXED_ARGUMENTS]
const CONTRACTS = [ADDRESS, 'x.a_b', 'x.aXb', 'a_b', 'plain']

const { json } = fc.letrec<{ json: string }>((tie) => ({
  json: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom(...SCALARS, ...EXACT),
    fc.array(tie('json'), { maxLength: 3 }).map((items) => `[${items}]`),
    fc
      .array(fc.tuple(fc.constantFrom(...KEYS), tie('json')), { minLength: 2, maxLength: 6 })
      .map((members) => `{${members.map(([key, value]) => `"${key}":${value}`)}}`),
  ),
}))

const some = (...values: unknown[]) => fc.array(fc.constantFrom(...values), { minLength: 1, maxLength: 3 })
const path = some(...KEYS).map((keys) => keys.map((key) => String(key).replace('.', '\\.')).join('.'))
const filters = fc.oneof(
  fc.tuple(path, some(...TYPED)).map(([name, values]) => ({ arg: { [name]: values } })),
  fc.record(
    {
      contract: some('AB'.repeat(20), 'pattern', 'any', 'plain', '*.a_b'),
      name: some('Transfer', 'transfer', 'null'),
      kind: some('event', 'CALL'),
      log_index: some('0x1', '02', 0),
      event_type: some(...TYPED.filter(Boolean)),
      from_time: fc.constantFrom('1970-01-01T00:00:00.030Z', 0),
      to_time: fc.constantFrom('1970-01-01T00:00:00.250Z', 1),
    },
    { requiredKeys: [] },
  ),
)

it('selects the same rows in memory as in SQL', async () => {
  const database = await testDatabase()
  await database.query(sqlFiles('migrations')[0]!.text)
  const documents = [...fc.sample(json, { seed: 1, numRuns: 600 }), null]
  await database.query(
    `create table events as select n::bigint as block_number, n % 3 as event_index, null as block_hash, null as tx_hash,
       'epoch'::timestamptz + n * interval '1 ms' as block_time, ($2::text[])[n % 5 + 1] as contract,
       (array['event', 'call'])[n % 2 + 1] as kind, (array['Transfer', 'transfer'])[n % 7 % 3 + 1] as name,
       true as success, args, jsonb_build_object('type', args) as meta
     from unnest($1::jsonb[]) with ordinality as given (args, n)`,
    [documents, CONTRACTS],
  )
  const contracts = new Map(Object.entries({ pattern: ['*.a_b', ADDRESS], any: ['*'] }))
  const spelling = { spellAddress: evm.spellAddress, spellHash: evm.spellHash, contracts }
  const source = { versionId: 1, storeId: 1, name: 'one', spelling, firstBlock: 0, block: 999, final: 0, events: 0 }
  const stored = await database.query(`select ${selectList(eventsView)} from events order by 1`)
  const rows = stored.map((columns) => new BlockRow(eventsView, source, columns))

  let selective = 0
  for (const given of fc.sample(filters, { seed: 2, numRuns: 600 })) {
    const filter = eventFilter(eventFilterSchema.parse(given))
    const query = statement((bind) => {
      const tests = conditionsOf(filter, spelling).map((condition) => condition.sql(bind))
      return `select block_number::int from events where ${['true', ...tests].join(' and ')} order by 1`
    })
    const inSql = (await database.query(...query)).map((row) => row.block_number)
    const inMemory = rows.filter(rowMatcher(filter)).map((row) => row.block)
    expect(inMemory, JSON.stringify(given)).toEqual(inSql)
    if (inSql.length > 0 && inSql.length < rows.length) selective++
  }
  expect(selective).toBeGreaterThan(200)
})

it('reads a filter as a config file writes it', () => {
  const written = { from_time: new Date(5000), arg: { order: { id: 7n }, paid: [true, 'yes'] } }
  expect(eventFilter(eventFilterSchema.parse(written))).toMatchObject({
    fromTime: 5000,
    matches: [
      { column: 'args', path: ['order', 'id'], values: ['7'] },
      { column: 'args', path: ['paid'], values: ['true', 'yes'] },
    ],
  })
})

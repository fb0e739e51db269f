import { expect, it } from 'vitest'
import { openStore } from '../test/store.ts'

const { db, get } = await openStore()
await db.rows(`create table sales as
  select n, timestamptz '2024-05-01Z' + n * interval '1 minute' as at, date '2024-05-01' + n % 3 as day,
    'shop ' || n % 60 as shop, (n % 12)::text as kind, 10::numeric ^ 20 + n as amount
  from generate_series(0, 2999) n;
  create table odd as select * from (values (-1.5::float8, date 'infinity'), ('NaN', null), (250, '2024-05-01')) v (x, day)`)

const totals = async (search: string, view = 'sales') => (await get(`/v1/views/${view}/totals?${search}`)).body
const sumOf = ({ data }) => data.reduce((total, { value }) => total + BigInt(value.split('.')[0]), 0n)
const pairs = ({ data }) => data.map(({ group, value }) => [group, Number(value)])

it('adds up every row exactly, in spans of time that suit the range', async () => {
  const all = await totals('by=at&value=amount')
  expect([all.span, all.rows, all.data.length]).toEqual(['hour', 3000, 50])
  expect(sumOf(all)).toBe(3000n * 10n ** 20n + (2999n * 3000n) / 2n)
  expect(pairs(await totals('by=at&n.lt=2'))).toEqual([
    ['2024-05-01T00:00:00Z', 1],
    ['2024-05-01T00:01:00Z', 1],
  ])
  expect(await totals('by=at&n.lt=0')).toMatchObject({ data: [], rows: 0 })
  const byDay = async (measure: string) => pairs(await totals(`by=day&value=n&measure=${measure}`))[1]
  expect(await Promise.all(['min', 'avg', 'max'].map(byDay))).toEqual(
    [1, 1499.5, 2998].map((value) => ['2024-05-02T00:00:00Z', value]),
  )
})

it('puts the smallest groups and series together, and loses no row', async () => {
  const found = await totals('by=shop&series=kind&value=n')
  expect(sumOf(found)).toBe((2999n * 3000n) / 2n)
  expect(found.data[0]).toMatchObject({ group: 'shop 59', series: '11', other_groups: 0, other_series: 0 })
  expect(found.data).toContainEqual(expect.objectContaining({ group: null, other_groups: 10, other_series: 3 }))
})

it('groups numbers in spans, and keeps values that have no place on an axis', async () => {
  expect(
    pairs(await totals('by=n'))
      .slice(0, 2)
      .join(' '),
  ).toBe('0,10 10,10')
  expect((await totals('by=amount')).data[1].group).toBe('100000000000000000010')
  expect(pairs(await totals('by=x', 'odd')).join(' ')).toBe('-2,1 250,1 NaN,1')
  expect(pairs(await totals('by=day', 'odd')).join(' ')).toBe('2024-05-01T00:00:00Z,1 infinity,1 ,1')
})

it('refuses what is not a fitting column', async () => {
  expect((await totals('by=n;')).error.message).toContain('"by" must name a column of sales')
  expect((await totals('by=n&value=shop')).error.message).toContain('takes a number column, and shop is text')
})

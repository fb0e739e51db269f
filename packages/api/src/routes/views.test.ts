import { describe, expect, it } from 'vitest'
import type { EventShape } from '#core'
import { readLaneState } from '#sink/lanes'
import { saveShapes } from '#views'
import { address, block, openStore } from '../test/store.ts'

const store = await openStore()
const { db, get, walk } = store

describe('typed views', async () => {
  const [main, side, third] = [
    await store.addSource('main'),
    await store.addSource('side'),
    await store.addSource('third'),
  ]
  const column = (name: string, type = 'text') => ({ name, type, path: [name] }) as EventShape['columns'][number]
  const shape = (name: string, columns, rest = {}): EventShape => ({
    contractName: 'USDC',
    addresses: [address('usdc')],
    kind: 'event',
    name,
    columns,
    ...rest,
  })
  const overload = (...keys: string[]) =>
    shape(
      'Paid',
      keys.map((key) => column(key)),
      { match: { argKeys: keys } },
    )
  const save = async ({ lane }, shapes) => saveShapes(db, (await readLaneState(db, lane))!, shapes, true)
  const rows = async (sql: string) => (await db.rows<object>(sql)).map(Object.values)
  const typed = [
    column('from'),
    column('n', 'numeric'),
    column('isOk', 'boolean'),
    column('at', 'timestamptz'),
    column('source'),
  ]
  const odd = [null, 'now', '', '1e999999', 'NaN', '2024-02-30T00:00:00', [], {}, '9'.repeat(200_000)]
  const shapes = [
    shape('Typed', typed),
    overload('a'),
    overload('a', 'b'),
    shape('ft_mint', [column('amount', 'numeric')], {
      each: [],
      addresses: ['*.a_b'],
      match: { meta: { standard: 's' } },
    }),
    ...['A', 'B'].map((end) => shape(`${'Ü'.repeat(40)}${end}`, [column('x'.repeat(70)), column('x'.repeat(71))])),
    shape('Mine', []),
  ]
  const mint = (contract: string, args) => ({ name: 'ft_mint', contract, args, meta: { standard: 's' } })
  await main.commit([
    block(1, [
      {
        name: 'Typed',
        args: { from: 'x', n: String(2n ** 256n - 1n), isOk: true, at: '2024-05-01T12:00:00.500', source: 's' },
      },
      ...odd.flatMap((value) => [value, { n: value, isOk: value, at: value }]).map((args) => ({ name: 'Typed', args })),
      ...[{ a: '1' }, { a: '2', b: '3' }, 'text', null].map((args) => ({ name: 'Paid', args })),
      ...[[{ amount: '1' }, { amount: 'x' }, 5], { amount: '2' }, 'text', null].map((args) => mint('x.a_b', args)),
      mint('x.aXb', [{ amount: '3' }]),
    ]),
  ])
  await side.commit([block(1, [{ name: 'Typed', args: { from: 'side' } }])])
  await db.rows('create table usdc_mine (id int)')
  await save(main, shapes)

  it('have real types, with null for what does not fit', async () => {
    const [first, ...others] = await rows(
      'select "from", n, is_ok, at, arg_source from usdc_typed order by event_index',
    )
    expect(first).toEqual(['x', String(2n ** 256n - 1n), true, new Date('2024-05-01T12:00:00.500Z'), 's'])
    expect(others).toEqual(Array(2 * odd.length).fill(Array(5).fill(null)))
  })

  it('tell overloads apart, unpack lists and match patterns', async () => {
    expect(await rows('select a from usdc_paid')).toEqual([['1']])
    expect(await rows('select a, b from usdc_paid_2')).toEqual([['2', '3']])
    expect(await rows('select item_index, amount from usdc_ft_mint order by event_index, 1')).toEqual([
      [0, '1'],
      [1, null],
      [2, null],
      [0, '2'],
    ])
  })

  it('get names that fit and are free, and comments', async () => {
    const views = (await get('/v1/views')).body.data.filter(({ name }) => name.startsWith('usdc_'))
    expect(views.filter(({ name }) => /^usdc_ü+_[0-9a-f]{8}$/.test(name))).toHaveLength(2)
    const uncommented = views.filter(({ columns }) => columns.some(({ description }) => !description))
    expect(uncommented.map(({ name }) => name)).toEqual(['usdc_mine'])
    expect(views.map(({ name }) => name)).toContain('usdc_mine_2')
  })

  it('use the indexes', async () => {
    const plan = async (where: string) =>
      String(
        await db.transaction(async (tx) => {
          await tx.rows('set local enable_seqscan = off')
          return (await tx.rows<object>(`explain select * from usdc_typed where ${where}`)).map(Object.values)
        }),
      )
    expect(await plan('block_number = 1')).toMatch(/Index Cond: .*block_number = 1/)
    expect(await plan('true')).toMatch(/Index Cond: .*(contract_hex|name = )/)
  })

  it('keep their names as others come, and are shared by sources that agree', async () => {
    await save(main, [overload('c'), ...shapes])
    await save(side, [shape('Typed', typed)])
    await save(third, [shape('Typed', [column('other')])])
    expect(await rows('select a from usdc_paid')).toEqual([['1']])
    expect(await rows('select c from usdc_paid_3 union all select other from usdc_typed_third')).toEqual([])
    expect(await rows('select source from usdc_typed where "from" is not null order by 1')).toEqual([
      ['main'],
      ['side'],
    ])
  })
})

describe('/v1/views', async () => {
  await db.rows(`create table odd as
    select nullif(n % 3, 0) as a, nullif(n % 2, 0)::text as "limit", repeat('long', (n % 4) * 200) as note,
      (n % 5)::numeric * 1e30 as amount, json_build_object('n', n % 7) as doc
    from generate_series(1, 30) n, generate_series(1, 2);
    create view ranked as select amount, a from odd order by amount desc;
    create view many as select n, '=cmd(' || n || ')' as text, -n as minus from generate_series(1, 2500) n;
    create view failing as select 1 / (n - 1500) as n from generate_series(1, 2500) n`)
  const total = async (filter: string) => (await get(`/v1/views/odd?exact_count=true&limit=1&${filter}`)).body.total

  it('never serves an internal name', async () => {
    const names = (await get('/v1/views')).body.data.map(({ name }) => name)
    expect(names).toEqual(expect.arrayContaining(['events', 'tokens', 'cursors', 'odd']))
    expect(names.filter((name) => name.startsWith('_'))).toEqual([])
    for (const name of ['_api_keys', '_v1_events', 'pg_shadow', 'chainsink._api_keys'])
      expect((await get(`/v1/views/${name}`)).status).toBe(404)
  })

  it.each([
    ['odd', '', 'a, "limit"'],
    ['odd', '&order=-a,limit', 'a desc, "limit"'],
    ['odd', '&order=limit.desc,doc', '"limit" desc, doc::text'],
    ['ranked', '', 'amount desc'],
  ])('pages %s%s through ties and nulls', async (view, order, sql) => {
    const pages = await walk(`/v1/views/${view}?limit=11${order}`)
    const stored = await db.rows<object>(`select * from ${view} order by ${sql}`)
    const texts = (rows) => rows.map((row) => JSON.stringify(row)).sort()
    expect(texts(pages)).toEqual(texts(stored))
    const keys = (rows) => rows.map((row) => sql.match(/\b(a|limit|doc|amount)\b/g)!.map((key) => row[key]))
    expect(keys(pages)).toEqual(keys(stored))
  })

  it('filters', async () => {
    const filters = ['a=1&a=2', 'a.ne=1', 'a.null=true', 'limit.eq=1&a.gte=2', 'note.like=long%25', 'amount.gt=3e30']
    expect(await Promise.all(filters.map(total))).toEqual([40, 40, 20, 10, 46, 12])
    const shouted = address('usdc').toUpperCase().replace('X', 'x')
    const { body } = await get(
      `/v1/views/events?contract=${shouted}&source=side&select=block_number,event_index,success`,
    )
    expect(body.data).toEqual([{ block_number: 1, event_index: '0', success: true }])
  })

  it.each([
    'nope=1',
    'a=x',
    'a.gt=1.5',
    'a.null=2',
    'note=%00',
    'note.like=%5C',
    'order=a;b',
    'select=x',
    'cursor=x',
    'limit=1001',
  ])('refuses %s', async (query) => {
    const { status, body } = await get(`/v1/views/odd?${query}`)
    expect([status, body.error.code]).toEqual([400, 'bad_parameter'])
  })

  it('streams CSV in which formulas stay text, and never ends a broken one cleanly', async () => {
    const { text, headers } = await get('/v1/views/many?format=csv&order=-n')
    expect(headers.get('content-type')).toContain('text/csv')
    expect(text.split('\r\n')).toHaveLength(2502)
    expect(text.split('\r\n', 2)).toEqual(['n,text,minus', "2500,'=cmd(2500),-2500"])
    await expect(get('/v1/views/failing?format=csv')).rejects.toThrow()
    expect((await get('/v1/views/failing')).body.error).toMatchObject({ code: 'view_failed' })
  })
})

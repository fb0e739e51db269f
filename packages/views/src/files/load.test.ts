import { describe, expect, it } from 'vitest'
import { silentLogger } from '#core'
import { Database } from '#postgres'
import { migrate } from '#sink'
import { addVersion } from '../../../../tests/support/add-version.ts'
import { closeAtEnd } from '../../../../tests/support/cleanup.ts'
import { testDatabase } from '../../../../tests/support/database.ts'
import { publishViews } from '../stable/publish.ts'
import { applyViews, declareViews } from './load.ts'
import { refreshViews } from './refresh.ts'
import { parseViewFile } from './sql-file.ts'

describe('a view file', () => {
  it('is a query with parameters, and what looks like SQL in its text is left alone', () => {
    const text = `-- About it.\n-- refresh: 5m\n\nselect ':''a'';' /* ; /* :'a' */\n */, $$;$$, :'a' -- it's\n;\n-- the end`
    expect(parseViewFile('views/My View.SQL', text, { a: "o'k" })).toMatchObject({
      name: 'my_view',
      description: 'About it.',
      refreshSeconds: 300,
      query: { line: 4, sql: `select ':''a'';'  \n , $$;$$, 'o''k'  \n` },
      extras: [],
    })
  })

  it('may be written for psql', () => {
    const text =
      'DROP VIEW IF EXISTS x;\nCREATE MATERIALIZED VIEW s."Big" (n)\nAS SELECT 1;\nCREATE INDEX ON "Big" (n);'
    expect(parseViewFile('a.sql', text)).toMatchObject({
      name: 'Big',
      columnList: '(n)',
      refreshSeconds: 60,
      query: { line: 3 },
      extras: [{ line: 4 }],
    })
  })

  it.each([
    ['a.sql', '', 'a.sql:1: expected a query'],
    ['a.sql', '\ndelete from events', 'a.sql:2: expected a query'],
    ['a.sql', 'select 1;\n\ndrop table x', 'a.sql:3: a file holds one view'],
    ['a.sql', '\n-- refresh: 5ms\nselect 1', 'a.sql:2: refresh takes'],
    ['a.sql', 'select 1\n/* open', 'a.sql:2: this comment is never closed'],
    ['_cursors.sql', 'select 1', 'must not begin with _'],
  ])('%s with %j is refused', (file, text, message) => {
    expect(() => parseViewFile(file, text)).toThrow(message)
  })
})

describe('loading views', async () => {
  const db = new Database({ url: (await testDatabase()).url, schema: 'chainsink', poolSize: 4, log: silentLogger })
  closeAtEnd(() => db.close())
  await migrate(db, publishViews)
  await addVersion(db, '1')

  async function load(files: Record<string, string>) {
    await declareViews(
      db,
      Object.entries(files).map(([name, text]) => parseViewFile(`${name}.sql`, text)),
    )
    const { problems, ...rest } = await applyViews(db)
    return { ...rest, problems: [...problems.values()].map(({ message }) => message) }
  }
  const files = { a: 'select * from b', b: 'select 1 as one' }

  it('goes by dependency, and twice at once is safe', async () => {
    for (const result of await Promise.all([load(files), load(files)])) expect(result.problems).toEqual([])
    expect(await db.rows('table a')).toEqual([{ one: 1 }])
  })

  it('asks no lock for unchanged views, and gives way to a reader of a changed one', async () => {
    await db.transaction(async (tx) => {
      await tx.rows('table a')
      expect(await load(files)).toEqual({ changed: [], problems: [], interrupted: false })
      expect(await load({ ...files, a: 'select 2 as one' })).toMatchObject({ changed: [], interrupted: true })
    })
  })

  it('names the line of a fault, and leaves the old view serving', async () => {
    const { problems } = await load({ ...files, b: "-- é😀\nselect '😀😀😀' as one,\nx" })
    expect(problems).toEqual(['b.sql:3: column "x" does not exist.'])
    expect((await load({ ...files, b: 'select one from a' })).problems).toEqual([
      expect.stringMatching(/^b.sql:1: infinite recursion/),
    ])
    expect((await load({ ...files, events: 'select 1' })).problems).toEqual([
      expect.stringContaining('"events" is taken'),
    ])
    expect(await db.rows('table a')).toEqual([{ one: 1 }])
  })

  it('changes files together, and keeps a view that an analyst still reads', async () => {
    await db.rows('grant select on a to pg_monitor; create view mine as select count(*) from a')
    const edited = {
      a: 'select two from c, b b2 where b2.uno = 1',
      b: 'select 1 as uno',
      c: 'select uno + 1 as two from b',
    }
    expect((await load(edited)).problems).toEqual([])
    expect(await db.rows(`select *, has_table_privilege('pg_monitor', 'a', 'select') as kept from a, mine`)).toEqual([
      { two: 2, count: '1', kept: true },
    ])
    expect((await load({})).problems).toContainEqual(expect.stringContaining('view chainsink.mine would break'))
    await db.rows('drop view mine')
    expect((await load({})).changed.sort()).toEqual(['a', 'b', 'c'])
  })

  it('refreshes in dependency order when due, and keeps the old rows if that fails', async () => {
    const { signal } = new AbortController()
    await db.rows('create table n as select 1 as n')
    await load({
      a: '-- refresh: 1h\nselect n from b',
      b: '-- refresh: 1h\nselect 6 / n as n from n; create unique index on b (n)',
    })
    const refreshed = async (change: string) => {
      await db.rows(change)
      const problems = await refreshViews(db, false, signal)
      return [...problems.map(({ message }) => message), ...(await db.rows('table a'))]
    }
    const age = `update _views set refreshed_at = now() - interval '1h'`
    expect(await refreshed('update n set n = 2')).toEqual([{ n: 6 }])
    expect(await refreshed(age)).toEqual([{ n: 3 }])
    expect(await refreshed(`update n set n = 0; ${age}`)).toEqual([
      expect.stringContaining('division by zero'),
      { n: 3 },
    ])
  })

  it('refreshes once when the backfill has ended, and not at a restart', async () => {
    await db.rows(`create table m as select 1 as n; insert into _sources (name, chain) values ('s', 'evm');
      insert into _cursors (version_id, source, config) values (1, 's', '{}');
      insert into _lanes (version_id, source, store_id) values (1, 's', 1);
      insert into _progress (version_id, source, state) values (1, 's', 'backfilling')`)
    await load({ slow: '-- refresh: 1h\nselect n from m' })
    const seen: unknown[] = []
    for (const caughtUp of [null, 'now', 'now', null, 'now']) {
      await db.rows('with more as (update m set n = n + 1) update _progress set caught_up_at = $1', [caughtUp])
      await refreshViews(db, false, new AbortController().signal)
      seen.push(...(await db.rows<{ n: number }>('table slow')).map(({ n }) => n))
    }
    expect(seen).toEqual([1, 3, 3, 3, 3])
  })
})

import { expect, it } from 'vitest'
import { silentLogger } from '#core'
import { Database } from '#postgres'
import { migrate } from '#sink'
import { createVersion } from '#sink/versions'
import { closeAtEnd } from '../../../../tests/support/cleanup.ts'
import { testDatabase } from '../../../../tests/support/database.ts'
import { publishViews } from './publish.ts'

const db = new Database({ url: (await testDatabase()).url, schema: 'chainsink', poolSize: 2, log: silentLogger })
closeAtEnd(() => db.close())
await migrate(db, publishViews)

let versions = 0
/** Publishes a new version that has these queries under their names. */
const publish = (views: Record<string, string>) =>
  db.transaction(async (tx) => {
    const { id } = await createVersion(tx, String(++versions), {})
    for (const [name, query] of Object.entries(views)) {
      await tx.rows(`create view _v${id}_${name} as ${query};
        insert into _version_views values (${id}, '${name}', '_v${id}_${name}')`)
    }
    await publishViews(tx, id)
  })

it("keeps analysts' views, grants, comments and indexes through changed columns, or names what is in the way", async () => {
  await publish({ trades: `select 1 as id, 'x' as note, 5 as price` })
  await db.rows(`create schema bi;
    create view bi.prices with (security_barrier) as select id, price from trades;
    comment on column bi.prices.price is 'Mine.';
    create materialized view bi.total as select sum(price) from bi.prices;
    create index total_sum on bi.total (sum);
    grant select on trades, bi.prices to pg_monitor; grant select (id, note) on trades to pg_signal_backend;
    alter table bi.prices owner to pg_read_all_data`)

  await publish({ trades: `select true as added, 6 as price, 1 as id, 'x' as note` })
  expect(Object.keys((await db.rows<object>('table trades'))[0]!)).toEqual(['id', 'note', 'price', 'added'])

  await publish({ trades: 'select 1 as id, 7.5 as price' })
  expect(await db.rows('select * from bi.prices, bi.total')).toEqual([{ id: 1, price: '7.5', sum: '7.5' }])
  const [kept] = await db.rows<object>(`select has_table_privilege('pg_monitor', 'trades', 'select') as a,
    has_table_privilege('pg_monitor', 'bi.prices', 'select') as b, has_column_privilege('pg_signal_backend', 'trades', 'id', 'select') as c,
    col_description(oid, 2), relowner::regrole, reloptions, to_regclass('bi.total_sum') from pg_class where oid = 'bi.prices'::regclass`)
  expect(Object.values(kept!)).toEqual([
    true,
    true,
    true,
    'Mine.',
    'pg_read_all_data',
    ['security_barrier=true'],
    'bi.total_sum',
  ])

  await expect(publish({ trades: 'select 1 as id' })).rejects.toThrow(/view bi.prices would break \(column .*price/)
  await expect(publish({})).rejects.toThrow(/remove trades: view bi.prices would break/)
  expect(await db.rows('select price from bi.prices')).toEqual([{ price: '7.5' }])

  await db.rows('drop schema bi cascade; create function latest() returns int return (select max(id) from trades)')
  await expect(publish({})).rejects.toThrow('function latest() depends on view trades')
  await db.rows('drop function latest')
  await publish({})
  expect(await db.rows(`select to_regclass('trades')`)).toEqual([{ to_regclass: null }])
})

it("never replaces someone else's view", async () => {
  await db.rows('create view mine as select 1 as id')
  await expect(publish({ mine: 'select 2 as id' })).rejects.toThrow('"mine" is taken')
  expect(await db.rows('table mine')).toEqual([{ id: 1 }])
})

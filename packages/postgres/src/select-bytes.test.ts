import { expect, it } from 'vitest'
import { silentLogger } from '#core'
import { startProxy } from '../../../tests/simulation/database-proxy.ts'
import { closeAtEnd } from '../../../tests/support/cleanup.ts'
import { testDatabase } from '../../../tests/support/database.ts'
import { until } from '../../../tests/support/until.ts'
import { Database } from './database.ts'
import { selectBytes } from './select-bytes.ts'

const STALLS_HALFWAY = `select repeat('x', 100000), pg_sleep(case n when 20 then 60 else 0 end)::text from generate_series(1, 40) n`
const STALLED = `from pg_stat_activity where datname = current_database() and wait_event = 'PgSleep'`

it('fails when its rows stop halfway, and leaves the pool usable', async () => {
  const database = await testDatabase()
  const proxy = await startProxy(database.url)
  const db = new Database({ url: proxy.url, schema: 'public', poolSize: 1, log: silentLogger })
  closeAtEnd(() => db.close().then(proxy.close))

  for (const interrupt of [
    () => database.query(`select pg_cancel_backend(pid) ${STALLED}`),
    () => database.query(`select pg_terminate_backend(pid, 5000) ${STALLED}`),
    proxy.cutAll,
  ]) {
    const failure = selectBytes(db, STALLS_HALFWAY).catch((error: unknown) => error)
    await until(async () => (await database.query(`select ${STALLED} and query_start < now() - interval '50 ms'`))[0])
    await interrupt()
    expect(String(await failure)).toMatch(/canceling|terminat|ECONNRESET/)
    expect(await selectBytes(db, `values ('\\x00ff'::bytea, null::text), ('', 'a')`)).toEqual([
      [Buffer.of(0, 255), null],
      [Buffer.of(), Buffer.from('a')],
    ])
  }
})

import { sleep } from '#core'
import type { Queryable, Transaction } from '#postgres'
import { type StableNames, VERSION_VIEWS } from '#sink/versions'
import { publishViews } from './publish.ts'

const STABLE_VIEWS = `select to_regclass(quote_ident(name)) from ${VERSION_VIEWS} names`

/**
 * New readers queue behind a waiting lock, so the switch does not even ask while a slow query holds a view.
 * SQL over HTTP does not count, since it gives way when the switch asks.
 */
async function hasLongReader(db: Queryable, longMs: number): Promise<boolean> {
  const holders = async (): Promise<string[]> => {
    const rows = await db.rows<{ holder: string }>(
      `select distinct virtualtransaction as holder from pg_locks
       where database = (select oid from pg_database where datname = current_database()) and relation in (${STABLE_VIEWS})
         and not exists (
           select from pg_stat_activity a join _analyst_roles on name = usename where gives_way and a.pid = pg_locks.pid)`,
    )
    return rows.map((row) => row.holder)
  }
  const before = await holders()
  if (before.length === 0) return false
  await sleep(longMs)
  return (await holders()).some((holder) => before.includes(holder))
}

/**
 * Takes all stable views within `waitMs`, or throws. That must be under a second, or PostgreSQL could
 * call it a deadlock and end a reader. The order is random, so that no reader's own order defeats every try.
 */
async function lockViews(tx: Transaction, waitMs: number): Promise<void> {
  await tx.rows(`set local statement_timeout = ${waitMs}; set local lock_timeout = ${waitMs}`)
  // LOCK TABLE would lock the tables beneath too. Giving a view its own owner locks only the view.
  await tx.rows(
    `do $$ declare one record; begin
       for one in select oid::regclass as name, relowner::regrole as owner from pg_class
         where relkind = 'v' and oid in (${STABLE_VIEWS}) order by random()
       loop execute format('alter view %s owner to %s', one.name, one.owner); end loop;
     end $$`,
  )
  await tx.rows('set local statement_timeout = 0')
}

/** What a cutover does to the stable names. */
export const stableNames: StableNames = { hasLongReader, lock: lockViews, publish: publishViews }

import type { TestDatabase } from './database.ts'

/** What describes the tables themselves and the running processes is left as it is. */
const TABLES = `select c.oid::regclass::text as name,
    (select string_agg(quote_ident(attname), ', ') from pg_attribute
     where attrelid = c.oid and attnum > 0 and not attisdropped and attgenerated = '') as columns
  from pg_class c where relnamespace = 'chainsink'::regnamespace and relkind in ('r', 'p') and not relispartition
    and relname !~ '^_(migrations|partitions|processes|leases)'`

/**
 * Copies the rows of every table. The function returned puts them back in one transaction, so that the
 * database has lost the commits since, as after a failover to a standby that lagged.
 */
export async function takeBackup(database: TestDatabase): Promise<(into?: TestDatabase) => Promise<void>> {
  const tables = await database.query(TABLES)
  const copies = await database.query(
    tables
      .map(({ name }, at) => `select ${at} as at, quote_literal(json_agg(t)::text) as rows from ${name} t`)
      .join(' union all '),
  )
  const statements = copies.flatMap(({ at, rows }) => {
    const { name, columns } = tables[at]
    const insert = `insert into ${name} (${columns}) overriding system value
      select ${columns} from json_populate_recordset(null::${name}, ${rows})`
    return [`delete from ${name}`, ...(rows ? [insert] : [])]
  })
  // As a replica, so that foreign keys neither cascade nor object.
  return async (into = database) =>
    void (await into.query(['set local session_replication_role = replica', ...statements].join(';')))
}

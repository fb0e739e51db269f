import type { Knex } from 'knex'
import type pg from 'pg'
import { ChainsinkError } from '#core'
import { sqlFiles } from '#core/package-files'
import { type Database, escapeIdentifier, lockNamed, type Queryable } from '#postgres/database'
import { outwaitLocks } from '#postgres/lock-waits'
import { applyLayout, listVersions } from './versions/versions.ts'

type Migration = ReturnType<typeof sqlFiles>[number]

const OLDEST_SERVER = 150_000
/** Another process's migration or restore may take long, and this one can do nothing until it ends. */
const MIGRATION_PATIENCE_MS = 600_000

/** Brings the schema and every version's tables up to date. Any number of processes may call it at once. */
export async function migrate(db: Database): Promise<void> {
  await checkServer(db)
  const migrations = sqlFiles('migrations')
  if (await hasPendingMigrations(db, migrations)) await runMigrations(db, migrations)

  const layout = sqlFiles('version').length
  const versions = await listVersions(db)
  if (versions.some((version) => version.layout > layout)) throw newerRelease(db)
  if (versions.every((version) => version.layout === layout)) return
  await outwaitLocks(() =>
    db.transaction(async (tx) => {
      await lockNamed(tx, 'versions')
      // Readers queue behind a waiting lock.
      await tx.rows(`set local lock_timeout = '2s'`)
      for (const version of await listVersions(tx)) await applyLayout(tx, version)
    }),
  )
}

export async function checkServer(db: Queryable): Promise<void> {
  const [server] = await db.rows<{ number: number; version: string; encoding: string }>(
    `select current_setting('server_version_num')::int as number, current_setting('server_version') as version,
       current_setting('server_encoding') as encoding`,
  )
  if (server && server.number < OLDEST_SERVER) {
    throw new ChainsinkError('database_unsupported', `The database is PostgreSQL ${server.version}.`, {
      remedy: 'Use PostgreSQL 15 or later, or remove database.url to use the embedded one.',
    })
  }
  if (server && server.encoding !== 'UTF8') {
    throw new ChainsinkError('database_unsupported', `The database's encoding is ${server.encoding}.`, {
      remedy: "Chain text needs UTF8: CREATE DATABASE name ENCODING 'UTF8' TEMPLATE template0.",
    })
  }
}

export async function hasPendingMigrations(db: Database, migrations = sqlFiles('migrations')): Promise<boolean> {
  const table = `${escapeIdentifier(db.schema)}._migrations`
  const [found] = await db.rows('select where to_regclass($1) is not null', [table])
  if (!found) return true
  const applied = await db.rows<{ name: string }>(`select name from ${table}`)
  if (applied.some(({ name }) => !migrations.some((migration) => migration.name === name))) throw newerRelease(db)
  return applied.length < migrations.length
}

async function runMigrations(db: Database, migrations: Migration[]): Promise<void> {
  const { default: createKnex } = await import('knex')
  const migrationSource: Knex.MigrationSource<Migration> = {
    getMigrations: async () => migrations,
    getMigrationName: (migration) => migration.name,
    getMigration: async (migration) => ({
      // Straight to the driver, because knex would read a question mark in the SQL as a placeholder.
      up: async (transaction) => (await transaction.client.acquireConnection()).query(migration.text),
      down: () => Promise.reject(new Error('Migrations only go forward')),
    }),
  }
  // knex's own lock fails at once instead of waiting, and does not cover creating its tables.
  const lock = await db.connect()
  const pool = db.openSessionPool(2)
  try {
    const knex = createKnex({ client: 'pg', connectionPool: pool, log: { warn: () => {}, error: () => {} } })
    await outwaitLocks(() => claimSchema(lock, db.schema), MIGRATION_PATIENCE_MS)
    await outwaitLocks(() => knex.migrate.latest({ migrationSource, schemaName: db.schema, tableName: '_migrations' }))
  } finally {
    await Promise.all([lock.end(), pool.end()])
  }
}

/** Creates the schema if need be, and keeps others from migrating it until the connection ends. */
export async function claimSchema(client: pg.Client, schema: string): Promise<void> {
  await client.query(`select pg_advisory_lock(hashtextextended($1 || ':migrate', 0))`, [schema])
  // CREATE SCHEMA IF NOT EXISTS needs a privilege that the owner of a ready-made schema may lack.
  const { rowCount } = await client.query('select from pg_namespace where nspname = $1', [schema])
  if (!rowCount) await client.query(`create schema ${escapeIdentifier(schema)}`)
}

function newerRelease(db: Database): ChainsinkError {
  return new ChainsinkError('database_newer', `Schema "${db.schema}" was written by a newer chainsink.`, {
    remedy: 'Upgrade chainsink, or choose another database.schema.',
  })
}

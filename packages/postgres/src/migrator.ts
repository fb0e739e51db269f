import type { Knex } from 'knex'
import type pg from 'pg'
import { ChainsinkError, sqlFiles } from '#core'
import { type Database, escapeIdentifier } from './database.ts'
import { outwaitLocks } from './lock-waits.ts'

/*
 * Every change of layout is a file in a folder of `sql/`, applied once and in order. This file says which are
 * pending, refuses what a newer release has written, and applies them: for the shared tables, for each
 * version's own, and for a restored snapshot.
 */

export interface Migration {
  name: string
  text: string
}

/** The files that something has had: by name, or by how many of the first ones. */
export type Applied = string[] | number

/** Another process's migration or restore may take long, and this one can do nothing until it ends. */
const MIGRATION_PATIENCE_MS = 600_000

/** The files of one folder. */
export class Migrations {
  private readonly folder: Parameters<typeof sqlFiles>[0]
  private loaded: Migration[] | undefined

  constructor(folder: Migrations['folder']) {
    this.folder = folder
  }

  get files(): Migration[] {
    this.loaded ??= sqlFiles(this.folder)
    return this.loaded
  }

  /** False for what a newer release has written. */
  knows(applied: Applied): boolean {
    if (typeof applied === 'number') return applied <= this.files.length
    return applied.every((name) => this.files.some((file) => file.name === name))
  }

  pendingAfter(applied: Applied): Migration[] {
    if (typeof applied === 'number') return this.files.slice(applied)
    return this.files.filter(({ name }) => !applied.includes(name))
  }

  /** Whether tables that have had `applied` lack a file. Those of a newer release are refused. */
  areDue(applied: Applied, schema: string): boolean {
    if (this.knows(applied)) return this.pendingAfter(applied).length > 0
    throw new ChainsinkError('database_newer', `Schema "${schema}" was written by a newer chainsink.`, {
      remedy: 'Upgrade chainsink, or choose another database.schema.',
    })
  }
}

/** The files for the tables that all versions share. knex keeps the record of them. */
export const SHARED_MIGRATIONS = new Migrations('migrations')

/** An array: the names of the shared files that the schema has had, in order. */
export const APPLIED_MIGRATIONS = 'array(select name::text from _migrations order by id)'

/** Runs files in the client's open transaction, with each placeholder replaced by its text. */
export async function applyMigrations(
  client: pg.ClientBase,
  files: Migration[],
  placeholders: Record<string, string> = {},
): Promise<void> {
  for (const file of files) {
    let sql = file.text
    for (const [placeholder, text] of Object.entries(placeholders)) sql = sql.replaceAll(placeholder, text)
    await client.query(sql)
  }
}

/** Whether the shared tables are missing or out of date. */
export async function hasPendingMigrations(db: Database): Promise<boolean> {
  const table = `${escapeIdentifier(db.schema)}._migrations`
  const [found] = await db.rows('select where to_regclass($1) is not null', [table])
  const applied = found ? await db.rows<{ name: string }>(`select name from ${table}`) : []
  return SHARED_MIGRATIONS.areDue(
    applied.map(({ name }) => name),
    db.schema,
  )
}

/** Brings the shared tables up to date. Any number of processes may call it at once. */
export async function migrateShared(db: Database): Promise<void> {
  if (!(await hasPendingMigrations(db))) return
  const { default: createKnex } = await import('knex')
  const migrationSource: Knex.MigrationSource<Migration> = {
    getMigrations: async () => SHARED_MIGRATIONS.files,
    getMigrationName: (migration) => migration.name,
    getMigration: async (migration) => ({
      // Straight to the driver, because knex would read a question mark in the SQL as a placeholder.
      up: async (transaction) => applyMigrations(await transaction.client.acquireConnection(), [migration]),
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

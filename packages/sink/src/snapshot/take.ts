import type pg from 'pg'
import { to as copyTo } from 'pg-copy-streams'
import { APPLIED_MIGRATIONS, type Database, escapeIdentifier, explainLockWait } from '#postgres'
import { describeSchema, listTables } from './catalog.ts'
import { encodeSnapshot, type Manifest, type Section } from './file.ts'
import { connectForCopy, copyTarget } from './session.ts'

/** The bytes of a snapshot of the schema as it stands at one moment. Indexing and serving go on. */
export async function* takeSnapshot(db: Database): AsyncGenerator<Buffer> {
  const client = await connectForCopy(db)
  try {
    const tables = (await listTables(client)).map(({ name }) => escapeIdentifier(name))
    // Locked before the moment is fixed, since a table that is truncated after it would read as empty.
    await client.query(`begin isolation level repeatable read read only; lock ${tables} in access share mode`)
    const manifest = await readManifest(client, db.schema)
    yield* encodeSnapshot(sections(client, manifest))
  } catch (error) {
    throw explainLockWait(error)
  } finally {
    await client.end()
  }
}

async function readManifest(client: pg.Client, schema: string): Promise<Manifest> {
  await client.query('savepoint manifest')
  const { rows } = await client.query(
    `select now() as created_at, ${APPLIED_MIGRATIONS} as migrations,
       (select coalesce(max(layout), 0) from _versions) as layout`,
  )
  const manifest = { ...rows[0], schema, tables: await listTables(client), ...(await describeSchema(client)) }
  // Lets go of the views that were described, or a switch of versions would wait for the whole snapshot.
  await client.query('rollback to manifest')
  return manifest
}

async function* sections(client: pg.Client, manifest: Manifest): AsyncGenerator<Section> {
  yield [Buffer.from(JSON.stringify(manifest))]
  for (const table of manifest.tables) {
    // A reader that gives up ends the connection, which the stream reports to nobody.
    yield client.query(copyTo(`copy ${copyTarget(table)} to stdout`)).on('error', () => {})
  }
}

import { pipeline } from 'node:stream/promises'
import type pg from 'pg'
import { from as copyFrom } from 'pg-copy-streams'
import { ChainsinkError, describeError, type Logger } from '#core'
import {
  checkServer,
  claimSchema,
  type Database,
  escapeIdentifier,
  explainLockWait,
  type Failed,
  runInAnyOrder,
  SHARED_MIGRATIONS,
} from '#postgres'
import { migrate } from '../migrate.ts'
import { VERSION_MIGRATIONS } from '../versions/versions.ts'
import type { PublishViews } from '../versions/view-names.ts'
import { describeSchema } from './catalog.ts'
import type { Definition, Manifest, SnapshotFile } from './file.ts'
import { connectForCopy, copyTarget } from './session.ts'

/** What a statement fails with while something that it needs is missing. */
const MISSING = /^(42|3F|55000)/

/**
 * Rebuilds a snapshot in an empty schema, in one transaction, as the release that took it had it.
 * The migrations since then follow, as they would after an upgrade.
 */
export async function restoreSnapshot(
  db: Database,
  snapshot: SnapshotFile,
  publishViews: PublishViews,
  log: Logger,
): Promise<void> {
  const { manifest } = snapshot
  refuseNewer(manifest)
  await checkServer(db)
  const client = await connectForCopy(db)
  try {
    await client.query('begin')
    await claimSchema(client, db.schema)
    await refuseOccupied(client, db.schema)
    const create = (definitions: Definition[]): Promise<Failed<Definition>[]> =>
      runInAnyOrder(
        client,
        definitions.map((definition) => relocate(definition, manifest.schema, db.schema)),
        (state) => MISSING.test(state),
      )

    // A routine may need a view, so what fails now has another chance.
    const early = await create(manifest.before_rows)
    const unmade = early.find(({ step }) => step.kind === 'table')
    if (unmade) throw cannotCreate(unmade)
    for (const table of manifest.tables) {
      await pipeline(snapshot.nextSection(), client.query(copyFrom(`copy ${copyTarget(table)} from stdin`)))
    }
    const failed = await create([...early.map(({ step }) => step), ...manifest.after_rows])
    await tolerateAdditions(client, failed, log)
    await client.query(`analyze ${manifest.tables.map(({ name }) => escapeIdentifier(name))}`)
    await client.query('commit')
  } catch (error) {
    throw explainLockWait(error)
  } finally {
    await client.end()
  }
  await migrate(db, publishViews)
}

function refuseNewer({ migrations, layout }: Manifest): void {
  if (SHARED_MIGRATIONS.knows(migrations) && VERSION_MIGRATIONS.knows(layout)) return
  throw new ChainsinkError('database_newer', 'The snapshot was taken by a newer chainsink, so nothing was restored.', {
    remedy: 'Upgrade chainsink.',
  })
}

async function refuseOccupied(client: pg.Client, schema: string): Promise<void> {
  const { before_rows: before, after_rows: after } = await describeSchema(client)
  const found = [...before, ...after].filter(({ kind }) => kind !== 'extension')
  if (found.length === 0) return
  throw new ChainsinkError('conflict', `Schema "${schema}" is not empty, so nothing was restored.`, {
    remedy:
      'Restore before "init" or "start" has run: into another database.schema or database, or after dropping this one.',
  })
}

/** A routine's name and search path hold the schema, and its body may. */
function relocate(definition: Definition, from: string, to: string): Definition {
  if (definition.kind !== 'routine' || from === to) return definition
  const old = `(?<![\\w."$])(?:"${from}"|${from})`
  const sql = definition.sql
    .replace(new RegExp(`${old}(?=\\.["a-z_%])`, 'g'), escapeIdentifier(to))
    .replace(/^ SET search_path TO .*$/m, (line) => line.replace(`'${from}'`, `'${to}'`))
  return { ...definition, sql }
}

/** What an analyst added may need another schema, or SQL that an older server lacks. That must not cost the data. */
async function tolerateAdditions(client: pg.Client, failed: Failed<Definition>[], log: Logger): Promise<void> {
  const { rows: stableNames } = await client.query<{ name: string }>('select name from _version_views')
  const own = failed.find(({ step }) => step.name.startsWith('_') || stableNames.some(({ name }) => name === step.name))
  if (own) throw cannotCreate(own)
  for (const { step, error } of failed) {
    log.warn({ kind: step.kind, name: step.name, error: describeError(error) }, 'not restored')
  }
}

function cannotCreate({ step, error }: Failed<Definition>): ChainsinkError {
  const message = `Nothing was restored, because ${step.kind} "${step.name}" cannot be made here: ${describeError(error)}.`
  return new ChainsinkError('restore_failed', message, { cause: error })
}

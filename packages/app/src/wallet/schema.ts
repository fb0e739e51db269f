import { ChainsinkError, digestOf, type Logger, pause } from '#core'
import { type Database, escapeIdentifier, escapeLiteral, sqlState } from '#postgres'
import { isInitialised, migrate } from '#sink'
import { type LaneState, listLaneStates } from '#sink/lanes'
import { listVersions } from '#sink/versions'
import { publishViews } from '#views'
import type { SourceSearch } from './search.ts'

const LONGEST_SCHEMA = 63
const INSUFFICIENT_PRIVILEGE = '42501'
const TURN_POLL_MS = 250

/**
 * A wallet's rows have gaps that nothing in them shows, so they get a schema of their own beside the project's.
 * Another node's index may hold more, and another decoder give other rows, so each of those gets another schema.
 */
export function walletSchema(project: string, searches: SourceSearch[]): string {
  const parts = searches.map(({ source: { settings, account }, coverage }) => {
    const { name, definition, adapter, connection, history } = settings
    const hosts = [...connection.urls, ...(history?.connection.urls ?? [])].map((url) => new URL(url).host).sort()
    return digestOf([name, account, definition, adapter.decoderRevision, hosts, coverage.chain.network])
  })
  const suffix = `_wallet_${digestOf([project, parts.sort()]).slice(0, 16)}`
  return (Buffer.byteLength(project + suffix) <= LONGEST_SCHEMA ? project : 'chainsink') + suffix
}

/** Runs of one wallet take turns, since one may empty the schema that another is reading. */
export async function inTurn<Result>(
  db: Database,
  log: Logger,
  signal: AbortSignal,
  work: () => Promise<Result>,
): Promise<Result> {
  const client = await db.connect()
  // A broken connection shows in the work too.
  client.on('error', () => {})
  try {
    const sql = `select where pg_try_advisory_lock(hashtextextended($1 || ':wallet', 0))`
    for (let tries = 0; (await client.query(sql, [db.schema])).rowCount === 0; tries++) {
      if (tries === 0) log.info({}, 'waiting for another run that fetches this account')
      await pause(TURN_POLL_MS, signal)
      signal.throwIfAborted()
    }
    return await work()
  } finally {
    await client.end()
  }
}

export async function earlierLanes(db: Database): Promise<LaneState[]> {
  if (!(await isInitialised(db))) return []
  await migrate(db, publishViews)
  const [version] = await listVersions(db)
  return version ? listLaneStates(db, version.id) : []
}

export async function startAfresh(db: Database, searches: SourceSearch[]): Promise<void> {
  const accounts = new Set(searches.map(({ source }) => source.account))
  const schema = escapeIdentifier(db.schema)
  const comment = `Only the transactions of ${[...accounts].join(', ')}, for "chainsink activities --fetch". It can be dropped.`
  try {
    await db.rows(
      `drop schema if exists ${schema} cascade; create schema ${schema}; comment on schema ${schema} is ${escapeLiteral(comment)}`,
    )
  } catch (cause) {
    if (sqlState(cause) !== INSUFFICIENT_PRIVILEGE) throw cause
    throw new ChainsinkError(
      'forbidden',
      `--fetch keeps its rows in a schema of their own, and may not create ${schema}.`,
      {
        remedy: 'Grant CREATE on the database, or use a config without database.url, which has an embedded database.',
        cause,
      },
    )
  }
  await migrate(db, publishViews)
}

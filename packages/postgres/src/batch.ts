import { createHash } from 'node:crypto'
import pg from 'pg'
// @ts-expect-error: pg exports the file, but has no types for it.
import utils from 'pg/lib/utils.js'
import { describeError } from '#core'
import { settingsQuery } from './connection/settings.ts'
import { sqlState } from './database.ts'
import type { Statement } from './statement.ts'

const BEGIN: Statement = ['begin isolation level repeatable read read only', []]
const COMMIT: Statement = ['commit', []]
/** Each takes memory in the server, for as long as its connection lasts. */
const MOST_PREPARED = 50
const LONGEST_PREPARED = 8_000
/** A plan made for a small table must not last while a backfill fills it. */
const PREPARED_LIFE_MS = 5_000
const NO_SUCH_STATEMENT = '26000'

/** A statement with no name is parsed each time. */
interface Prepared {
  name: string
  /** When it must be parsed again. */
  expires: number
}

interface Step {
  text: string
  values: (string | Buffer | null)[]
  prepared: Prepared
}

/** Each connection's statements by their text, the last used last. */
const preparedOn = new WeakMap<pg.PoolClient, Map<string, Prepared>>()
/** Pools whose connections lose their statements, although no pooler was found. */
const forgetful = new WeakSet<pg.Pool>()

/** Runs statements on one read-only snapshot in one round trip, and gives the rows of each. */
export async function readBatch(pool: pg.Pool, statements: Statement[]): Promise<unknown[][]> {
  // Whatever the server's reason, it is an outage, and must not pass for a statement's error.
  const client = await pool.connect().catch((cause) => Promise.reject(new Error(describeError(cause), { cause })))
  const settings = settingsQuery(client)
  const opening: Statement[] = settings ? [BEGIN, [settings, []]] : [BEGIN]
  const known = settings || forgetful.has(pool) ? null : (preparedOn.get(client) ?? new Map())
  if (known) preparedOn.set(client, known)
  let broken = false
  try {
    return (await send(client, known, [...opening, ...statements, COMMIT]))
      .slice(opening.length, -1)
      .map(({ rows }) => rows)
  } catch (error) {
    await client.query('rollback').catch(() => {
      broken = true
    })
    if (!known || sqlState(error) !== NO_SUCH_STATEMENT) throw error
    forgetful.add(pool)
  } finally {
    client.release(broken)
  }
  return readBatch(pool, statements)
}

async function send(
  client: pg.PoolClient,
  known: Map<string, Prepared> | null,
  statements: Statement[],
): Promise<pg.QueryResult[]> {
  const steps = statements.map(([text, values]) => ({
    text,
    values: values.map((value) => utils.prepareValue(value)),
    prepared: known && text.length <= LONGEST_PREPARED ? recall(known, text) : { name: '', expires: 0 },
  }))
  // Those of this batch stay, however many they are.
  const evicted = known ? evict(known, Math.max(MOST_PREPARED, steps.length)) : []
  try {
    return await new Promise((resolve, reject) => {
      client.query(new Batch(steps, evicted, (error, results) => (error ? reject(error) : resolve(results))))
    })
  } catch (error) {
    // The server skipped all that followed the error.
    for (const { prepared } of steps) prepared.expires = 0
    throw error
  }
}

/** A name stands for one text only, even on a server connection that a pooler shares out. */
function recall(known: Map<string, Prepared>, text: string): Prepared {
  const prepared = known.get(text) ?? { name: createHash('sha256').update(text).digest('base64url'), expires: 0 }
  known.delete(text)
  known.set(text, prepared)
  return prepared
}

function evict(known: Map<string, Prepared>, kept: number): Prepared[] {
  const evicted: Prepared[] = []
  for (const [text, prepared] of known) {
    if (known.size <= kept) break
    known.delete(text)
    evicted.push(prepared)
  }
  return evicted
}

/** Writes several statements before one Sync, so that PostgreSQL answers them together. pg collects the results. */
class Batch extends pg.Query {
  private readonly steps: Step[]
  private readonly evicted: Prepared[]

  constructor(steps: Step[], evicted: Prepared[], done: (error: Error | undefined, results: pg.QueryResult[]) => void) {
    super({ text: '' }, (error, results) => done(error, results as unknown as pg.QueryResult[]))
    this.steps = steps
    this.evicted = evicted
  }

  override submit = (connection: pg.Connection): void => {
    const now = performance.now()
    connection.stream.cork()
    for (const { name } of this.evicted) connection.close({ type: 'S', name }, true)
    for (const { text, values, prepared } of this.steps) {
      const { name } = prepared
      if (prepared.expires <= now) {
        if (name) connection.close({ type: 'S', name }, true)
        connection.parse({ name, text, types: [] }, true)
        prepared.expires = now + PREPARED_LIFE_MS
      }
      connection.bind({ statement: name, values }, true)
      connection.describe({ type: 'P' }, true)
      connection.execute(null, true)
    }
    connection.sync()
    connection.stream.uncork()
  }
}

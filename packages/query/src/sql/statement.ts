import type pg from 'pg'
// @ts-expect-error: pg exports the file, but has no types for it.
import utils from 'pg/lib/utils.js'
import { escapeIdentifier, escapeLiteral } from '#postgres'
import { jsonValue } from '../relations/query.ts'
import { notAQuery, QueryError, triedToWrite } from './errors.ts'
import { messageMeter } from './message-meter.ts'
import type { Rows, SqlQuery } from './result.ts'

const NAME = 'chainsink'
const JSON_TYPES = [114, 3802]
const DATA_ROW = 'D'
/** Room for what the protocol adds to a row, and for the description of many columns. */
const SLACK_BYTES = 256 * 1024

export interface StatementOptions {
  schema: string
  maxRows: number
  maxBytes: number
  /** The server's own limit, for when this process has frozen. */
  backstopMs: number
}

interface Description {
  parameterTypes: number[]
  /** Null for a statement that gives no rows. */
  fields: pg.FieldDef[] | null
}

/**
 * Runs one statement in a transaction that the caller must roll back, never commit.
 * When the rows are cut short by bytes, the connection has been destroyed.
 */
export async function runStatement(client: pg.PoolClient, query: SqlQuery, options: StatementOptions): Promise<Rows> {
  const { maxRows, maxBytes } = options
  await client.query(opening(options))
  const result: Rows = { columns: [], rows: [], truncated: null }

  const { stream } = client.connection
  let isLongError = false
  const overflow = (): void => {
    result.truncated ??= 'bytes'
    stream.destroy()
  }
  const meter = messageMeter(maxBytes + SLACK_BYTES, (type) => {
    isLongError = type !== DATA_ROW
    overflow()
  })
  stream.on('data', meter)
  try {
    const { parameterTypes, fields } = await describe(client, query.sql)
    if (!fields) throw notAQuery()
    const values = toValues(query.params, parameterTypes)
    result.columns = await nameTypes(client, fields)
    let bytes = 0
    await execute(client, values, maxRows + 1, (texts) => {
      if (result.rows.length === maxRows) result.truncated ??= 'rows'
      if (result.truncated) return
      const row = `[${fields.map((field, at) => jsonValue(texts[at] ?? null, field.dataTypeID))}]`
      bytes += Buffer.byteLength(row) + 1
      if (bytes > maxBytes) overflow()
      else result.rows.push(row)
    })
  } catch (error) {
    if (!stream.destroyed || !result.truncated) throw error
    if (isLongError) throw new QueryError(`The server's error message is longer than ${maxBytes} bytes.`)
  } finally {
    stream.off('data', meter)
  }
  // Before PostgreSQL 16, a read-only transaction can still make large objects.
  if (!stream.destroyed && (await hasWritten(client))) throw triedToWrite()
  return result
}

/** Nothing is left to the session or the role. The last statement fixes the mode, and undoes an earlier `setseed`. */
function opening({ schema, backstopMs }: StatementOptions): string {
  const settings = {
    statement_timeout: backstopMs,
    idle_in_transaction_session_timeout: backstopMs,
    lock_timeout: 0,
    application_name: 'chainsink sql',
    client_min_messages: 'error',
    timezone: 'UTC',
    datestyle: 'ISO',
    extra_float_digits: 1,
    jit: 'off',
  }
  return [
    // A snapshot from before a switch would show the new version's views as they stood while it was behind.
    'begin isolation level read committed read only',
    `set local search_path = ${escapeIdentifier(schema)}, public`,
    ...Object.entries(settings).map(([name, value]) => `set local ${name} = ${escapeLiteral(String(value))}`),
    `select pg_catalog.setseed(${Math.random()})`,
  ].join('; ')
}

/** The server parses the text, which it refuses unless it is one statement, and tells what that takes and gives. */
async function describe(client: pg.PoolClient, text: string): Promise<Description> {
  const description: Description = { parameterTypes: [], fields: null }
  const noteParameters = ({ dataTypeIDs }: { dataTypeIDs: number[] }): void => {
    description.parameterTypes = dataTypeIDs
  }
  client.connection.once('parameterDescription', noteParameters)
  await exchange(client, {
    send(connection) {
      connection.parse({ name: NAME, text, types: [] }, true)
      connection.describe({ type: 'S', name: NAME }, true)
    },
    onFields(fields) {
      description.fields = fields
    },
  }).finally(() => client.connection.off('parameterDescription', noteParameters))
  return description
}

/** The server itself stops after `rows`, so it does not compute the rest. */
function execute(
  client: pg.PoolClient,
  values: (string | null)[],
  rows: number,
  onRow: Exchange['onRow'],
): Promise<void> {
  return exchange(client, {
    send(connection) {
      connection.bind({ statement: NAME, values }, true)
      connection.execute({ rows } as unknown as pg.ExecuteConfig, true)
    },
    onRow,
  })
}

interface Exchange {
  send(connection: pg.Connection): void
  onFields?(fields: pg.FieldDef[]): void
  onRow?(texts: (string | null)[]): void
}

/** Sends messages of the extended protocol, and waits for all their answers. The driver's own queries keep every row. */
function exchange(client: pg.PoolClient, { send, onFields, onRow }: Exchange): Promise<void> {
  return new Promise((resolve, reject) => {
    const ignore = (): void => {}
    client.query({
      submit(connection: pg.Connection): void {
        connection.stream.cork()
        send(connection)
        connection.sync()
        connection.stream.uncork()
      },
      handleRowDescription: ({ fields }: { fields: pg.FieldDef[] }) => onFields?.(fields),
      handleDataRow: ({ fields }: { fields: (string | null)[] }) => onRow?.(fields),
      handlePortalSuspended: ignore,
      handleCommandComplete: ignore,
      handleError: reject,
      handleReadyForQuery: () => resolve(),
    })
  })
}

/** A list is an SQL array, unless the statement wants JSON in its place. */
function toValues(params: unknown[], types: number[]): (string | null)[] {
  if (params.length !== types.length) {
    const wanted = `${types.length} parameter${types.length === 1 ? '' : 's'}`
    throw new QueryError(`The statement takes ${wanted}, and "params" has ${params.length}.`)
  }
  return params.map((value, at) =>
    Array.isArray(value) && JSON_TYPES.includes(types[at] ?? 0) ? JSON.stringify(value) : utils.prepareValue(value),
  )
}

async function nameTypes(client: pg.PoolClient, fields: pg.FieldDef[]): Promise<Rows['columns']> {
  const { rows } = await client.query<{ type: string }>(
    'select pg_catalog.format_type(id, -1) as type from pg_catalog.unnest($1::pg_catalog.oid[]) id',
    [fields.map((field) => field.dataTypeID)],
  )
  return fields.map(({ name }, at) => ({ name, type: rows[at]?.type ?? 'unknown' }))
}

async function hasWritten(client: pg.PoolClient): Promise<boolean> {
  return (await client.query('select where pg_catalog.pg_current_xact_id_if_assigned() is not null')).rowCount !== 0
}

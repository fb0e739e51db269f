import type { DatabaseError, QueryArrayResult } from 'pg'
import { nearest } from '#app/config'
import { withStore } from '#app/service'
import { ChainsinkError, ConfigError, csvLine, describeError } from '#core'
import { type Database, sqlState, UNDEFINED_TABLE } from '#postgres'
import { addressHint, foundNothing, jsonValue, listViews } from '#query/relations'
import { connectionLines, loginOf } from '../../terminal/connection.ts'
import { tableLines } from '../../terminal/table.ts'
import type { GlobalOptions } from '../define.ts'

type Row = (string | null)[]

export async function sql(
  query: string | undefined,
  options: GlobalOptions & { format: 'table' | 'json' | 'csv' },
): Promise<void> {
  if (query === undefined) {
    const login = await withStore(options, async ({ url, config: { database } }) => loginOf(url, database))
    return console.log(options.format === 'json' ? JSON.stringify(login, null, 2) : connectionLines(login).join('\n'))
  }
  // Every value is taken as PostgreSQL's own text, so that none is rounded on the way.
  const types = { getTypeParser: () => (text: string) => text }
  const { fields, rows, command, rowCount, hint } = await withStore(options, async ({ db }) => {
    const results = await db.direct
      .withClient((client) => client.query({ text: query, rowMode: 'array', types }))
      .catch((error: unknown) => explain(error, db))
    const last = [results].flat().at(-1) as QueryArrayResult<Row>
    // The query has run, so a database that lacks address() must not make the command fail.
    const isEmpty = last.command === 'SELECT' && foundNothing(last.rows)
    return { ...last, hint: isEmpty ? await addressHint(db, query).catch(() => null) : null }
  })
  if (command === null) throw new ConfigError('The query is empty.')
  const names = fields.map((field) => field.name)

  if (options.format === 'json') {
    const object = (row: Row): string =>
      `{${fields.map((field, at) => `${JSON.stringify(field.name)}:${jsonValue(row[at] ?? null, field.dataTypeID)}`)}}`
    console.log(rows.length === 0 ? '[]' : `[\n${rows.map(object).join(',\n')}\n]`)
  } else if (options.format === 'csv') {
    process.stdout.write([names, ...rows].map(csvLine).join(''))
  } else {
    console.log(
      fields.length === 0
        ? `${command} ${rowCount ?? ''}`.trim()
        : [...tableLines(names, rows), `(${rows.length} ${rows.length === 1 ? 'row' : 'rows'})`].join('\n'),
    )
  }
  if (hint) console.error(hint)
}

/** Adds the server's hint, which names a misspelt column, or else the view that was probably meant. */
async function explain(error: unknown, db: Database): Promise<never> {
  let remedy = (error as DatabaseError).hint
  if (!remedy && sqlState(error) === UNDEFINED_TABLE) {
    const written = /"(.*)"/.exec(describeError(error))?.[1]?.split('.').at(-1) ?? ''
    const meant = nearest(
      written,
      (await listViews(db)).map(({ name }) => name),
    )
    remedy = meant && meant !== written ? `Did you mean "${meant}"?` : 'To list the views: chainsink export'
  }
  throw remedy ? new ChainsinkError('query_failed', `${describeError(error)}.`, { remedy, cause: error }) : error
}

import type { QueryArrayResult } from 'pg'
import { csvLine } from '#core'
import { jsonValue } from '#sink/queries/view-query'
import type { GlobalOptions } from '../commands/define.ts'
import { withStore } from '../store.ts'
import { connectionLines } from '../terminal/connection.ts'
import { tableLines } from '../terminal/table.ts'

type Row = (string | null)[]

export async function sql(
  query: string | undefined,
  options: GlobalOptions & { format: 'table' | 'json' | 'csv' },
): Promise<void> {
  if (query === undefined) {
    return withStore(options, async ({ url, config: { database } }) =>
      console.log(connectionLines(url, database.schema, database.url === null).join('\n')),
    )
  }
  // Every value is taken as PostgreSQL's own text, so that none is rounded on the way.
  const types = { getTypeParser: () => (text: string) => text }
  const results = await withStore(options, ({ db }) => db.pool.query({ text: query, rowMode: 'array', types }))
  const { fields, rows, command } = [results].flat().at(-1) as QueryArrayResult<Row>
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
        ? command
        : [...tableLines(names, rows), `(${rows.length} ${rows.length === 1 ? 'row' : 'rows'})`].join('\n'),
    )
  }
}

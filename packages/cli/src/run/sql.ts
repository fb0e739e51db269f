import type { FieldDef, QueryArrayResult } from 'pg'
import { csvLine } from '#core'
import type { GlobalOptions } from '../commands/define.ts'
import { withStore } from '../store.ts'
import { tableLines } from '../terminal/table.ts'

type Row = (string | null)[]

const BOOLEAN = 16
const TIMESTAMPTZ = 1184
/** smallint, integer, real and double: JSON numbers hold them exactly. bigint and numeric stay text. */
const EXACT_NUMBERS = [21, 23, 700, 701]
const JSON_TYPES = [114, 3802]

export async function sql(query: string, options: GlobalOptions & { format: 'table' | 'json' | 'csv' }): Promise<void> {
  // Every value is taken as PostgreSQL's own text, so that none is rounded on the way.
  const types = { getTypeParser: () => (text: string) => text }
  const results = await withStore(options, ({ db }) => db.pool.query({ text: query, rowMode: 'array', types }))
  const { fields, rows, command } = [results].flat().at(-1) as QueryArrayResult<Row>
  const names = fields.map((field) => field.name)

  if (options.format === 'json') {
    const object = (row: Row): string =>
      `{${fields.map((field, at) => `${JSON.stringify(field.name)}:${jsonValue(row[at] ?? null, field)}`)}}`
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

function jsonValue(text: string | null, { dataTypeID }: FieldDef): string {
  if (text === null) return 'null'
  if (dataTypeID === BOOLEAN) return String(text === 't')
  if (JSON_TYPES.includes(dataTypeID) || (EXACT_NUMBERS.includes(dataTypeID) && Number.isFinite(Number(text))))
    return text
  return JSON.stringify(dataTypeID === TIMESTAMPTZ ? text.replace(/^(\S+) (\S+)\+00$/, '$1T$2Z') : text)
}

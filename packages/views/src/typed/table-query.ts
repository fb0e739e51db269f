import { storableText } from '#core'
import { escapeIdentifier } from '#postgres'
import { claimName } from './names.ts'
import {
  argumentSql,
  type Column,
  emittedBy,
  literal,
  nameArguments,
  sourcesOf,
  type TypedEvent,
  type TypedQuery,
} from './typed-query.ts'
import { fromText } from './whole-amounts.ts'

/** The first four name a row, and so give pages their order. */
const ROW_COLUMNS: Column[] = [
  ['source', 'e.source', 'The name of the source in the config.'],
  ['contract', 'e.contract', 'The account that owns the table.'],
  ['scope', 'e.scope', 'The scope within the table.'],
  ['primary_key', 'e.primary_key', 'The key of the row within its scope.'],
  ['payer', 'e.payer', "The account that pays for the row's storage."],
  ['block_number', 'e.block_number', 'The block of its last change; null if it is unchanged since the first load.'],
]
const DATA: Column = ['data', 'e.data', 'The whole decoded row.']

/** The query of one table's typed view, over one version's views of table rows and of events. */
export function tableQuery(rows: string, events: string, table: TypedEvent): TypedQuery {
  const { shape, emitters } = table
  const { names, taken } = nameArguments(shape, [...ROW_COLUMNS, DATA])
  const typed: Column[] = []
  const amounts: Column[] = []
  for (const [at, column] of shape.columns.entries()) {
    const [name, sql] = [names[at] as string, argumentSql(shape, column, 'e.data')]
    const description = `The field ${column.path.join('.')}; null if it is missing or not ${column.type}.`
    typed.push([name, sql, storableText(description)])
    if (!shape.amounts?.includes(column.name)) continue
    amounts.push(
      [
        claimName(`whole_${name}`, taken),
        fromText(`(${sql})`).whole,
        `${name} as an exact number, without its symbol.`,
      ],
      [claimName(`${name}_symbol`, taken), `split_part(${sql}, ' ', 2)`, `The symbol of ${name}.`],
    )
  }
  const name = literal(shape.name)
  // Only events carry the mark of an entry that lists no addresses. The inner `e` is an event.
  const owners = emitters.map((emitter) =>
    emitter.meta
      ? `(e.source, e.contract) in (select e.source, e.contract from ${events} e
          where e.kind = 'state' and e.name = ${name} and ${emittedBy(emitter)})`
      : emittedBy(emitter),
  )
  const columns = [...ROW_COLUMNS, ...typed, DATA, ...amounts]
  return {
    sql: `select ${columns.map(([name, sql]) => `${sql} as ${escapeIdentifier(name)}`).join(', ')}
      from ${rows} e where e.table_name = ${name} and (${owners.join(' or ')})`,
    description: storableText(
      `The current rows of table ${shape.name} of contract ${shape.contractName}, on ${sourcesOf(table).join(', ')}.`,
    ),
    columns: columns.map(([name, , description]) => ({ name, description })),
  }
}

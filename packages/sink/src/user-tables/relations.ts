import { CODECS } from './cells.ts'
import { NAME, NAME_RULE, type RelationSpec, type TableSpec, type UserTable } from './table.ts'

/** Whether a relation names the other table's whole key, and so gives one row at most. */
export function givesOneRow({ on }: RelationSpec, { key }: TableSpec): boolean {
  return key.length > 0 && key.every((name) => Object.values(on).includes(name))
}

/** What is wrong with the relations that a table declares, if anything. */
export function problemWithRelations(table: UserTable, all: UserTable[]): string | undefined {
  for (const [name, relation] of Object.entries(table.spec.relations ?? {})) {
    const problem = problemWith(name, relation, table, all)
    if (problem) return `relation "${name}" ${problem}`
  }
  return undefined
}

function problemWith(name: string, { table, on }: RelationSpec, own: UserTable, all: UserTable[]): string | undefined {
  if (!NAME.test(name)) return `has a name that ${NAME_RULE}`
  if (name === 'source' || own.positionOf(name) >= 0) return 'has the name of a column, so choose another'
  const other = all.find((candidate) => candidate.name === table)
  if (!other) return `names the table "${table}", which is not one of: ${all.map((one) => one.name).join(', ')}`
  const pairs = Object.entries(on)
  if (pairs.length === 0) return 'needs a pair of columns in "on", such as { owner: "address" }'
  for (const [from, to] of pairs) {
    if (from === 'source' && to === 'source') continue
    const [mine, theirs] = [own.columns[own.positionOf(from)], other.columns[other.positionOf(to)]]
    if (!mine) return `names "${from}", which is not a column of ${own.name}`
    if (!theirs) return `names "${to}", which is not a column of ${table}`
    if (CODECS[mine.type].sql !== CODECS[theirs.type].sql)
      return `compares ${from} (${mine.type}) with ${to} (${theirs.type}), so give them one type`
  }
  // Otherwise each row of a page would read the whole of the other table.
  const wanted = pairs.map(([, to]) => to).filter((column) => column !== 'source')
  const indexes = [other.key.map((column) => column.name), ...other.spec.indexes]
  if (indexes.some((columns) => wanted.includes(columns.find((column) => column !== 'source') ?? ''))) return undefined
  return `needs an index, so add "${wanted[0] ?? other.declared[0]?.name}" to the indexes of ${table}`
}

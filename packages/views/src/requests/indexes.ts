import type { Transaction } from '#postgres'
import { type ExtraIndex, indexableColumns, wantIndexes } from '#sink/rows'
import { typedEventsByName } from '../typed/typed-events.ts'
import { argumentSql, nameArguments, sourcesOf, type TypedEvent } from '../typed/typed-query.ts'
import { eachEntry, type Problem, RequestError } from './problem.ts'

/** An entry of `[[indexes]]`. */
export interface IndexSpec {
  on: string
  columns: string[]
}

const STORE_VIEWS = ['events', 'transfers', 'blocks', 'transactions']
/** The columns of `events` that a typed view shows as they are. */
const SHOWN = ['source', 'block_number', 'event_index', 'block_time', 'tx_hash', 'contract']

/** Notes the indexes that a version wants: one for each of its typed views' addresses, and those of `specs`. */
export async function updateIndexes(
  tx: Transaction,
  versionId: number,
  specs: IndexSpec[],
  problems: Problem[],
): Promise<void> {
  const typed = await typedEventsByName(tx, versionId)
  const requested = await eachEntry('indexes', specs, problems, ({ on, columns }): ExtraIndex[] => {
    const event = typed.get(on)
    if (event) {
      const definition = typedIndex(event, columns)
      return sourcesOf(event).map((source) => ({ source, view: 'events', definition, forEvents: null }))
    }
    const indexable = indexableColumns(on)
    if (indexable) return [{ source: null, view: on, definition: btree(indexable, columns), forEvents: null }]
    throw new RequestError({
      path: ['on'],
      message: `"${on}" is not ${STORE_VIEWS.join(', ')} or a typed view. Your own tables have their own key "indexes".`,
      unknown: { name: on, known: [...STORE_VIEWS, ...typed.keys()] },
      mayPass: true,
    })
  })
  await wantIndexes(tx, versionId, [...addressIndexes([...typed.values()]), ...requested.flat()])
}

/** Events that call an address by the same name share its index. */
function addressIndexes(events: TypedEvent[]): ExtraIndex[] {
  const indexes = new Map<string, ExtraIndex & { forEvents: string[] }>()
  for (const event of events.filter(({ shape }) => !shape.each)) {
    const { shape } = event
    const { names } = nameArguments(shape)
    for (const [at, { name, type }] of shape.columns.entries()) {
      if (type !== 'text' || !shape.accounts?.includes(name)) continue
      const definition = typedIndex(event, [names[at] as string])
      for (const source of sourcesOf(event)) {
        const key = `${source} ${definition}`
        const forEvents = [...new Set([...(indexes.get(key)?.forEvents ?? []), shape.name])]
        indexes.set(key, { source, view: 'events', definition, forEvents })
      }
    }
  }
  return [...indexes.values()]
}

/** It covers all of a source's events, because PostgreSQL keeps no statistics for a partial index. */
function typedIndex({ shape }: TypedEvent, columns: string[]): string {
  const path = ['columns']
  const indexable = new Map([...(indexableColumns('events') ?? [])].filter(([name]) => SHOWN.includes(name)))
  for (const [at, name] of nameArguments(shape).names.entries()) {
    const column = shape.columns[at]
    if (!column || column.type === 'jsonb') continue
    const sql = `(${argumentSql(shape, column, 'args')})`
    const isAccount = column.type === 'text' && shape.accounts?.includes(column.name)
    // Comparing bytes is quicker than the database's collation, and serves equality as well.
    indexable.set(name, isAccount ? `${sql} text_pattern_ops` : sql)
    if (!columns.includes(name)) continue
    if (shape.each) {
      const message = `cannot have "${name}", which lies in a list. Copy it to one of [[tables]], and index it there.`
      throw new RequestError({ path, message })
    }
    const mayBeLong = !isAccount && (column.type === 'text' || column.type === 'numeric')
    if (mayBeLong && columns.length > 1)
      throw new RequestError({ path, message: `must have "${name}" alone, since it can fill an index entry.` })
    // Unlike a B-tree, it takes text of any length.
    if (mayBeLong && column.type === 'text') return `using spgist (${sql})`
  }
  return btree(indexable, columns)
}

function btree(indexable: Map<string, string>, columns: string[]): string {
  const name = columns.find((column) => !indexable.has(column))
  if (name === undefined) return `(${columns.map((column) => indexable.get(column))})`
  const message = `names "${name}", which is not a column that can be indexed.`
  throw new RequestError({ path: ['columns'], message, unknown: { name, known: [...indexable.keys()] } })
}

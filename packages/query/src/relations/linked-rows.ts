import { escapeIdentifier } from '#postgres'
import type { Snapshot } from '../read/snapshot.ts'
import { findColumn, type ViewInfo } from './catalog.ts'
import { type Link, linkColumns } from './links.ts'
import { chainOrder, keySql, type Ordering, sortKeys } from './order.ts'
import { binder, fromWhere, readView, type TextRow } from './query.ts'
import { comparable, type Where } from './where.ts'

export interface LinkedQuery {
  link: Link
  from: ViewInfo
  to: ViewInfo
  /** The `linkColumns` of each row whose linked rows are wanted. */
  keys: TextRow[]
  /** The select list, over relation `v`. */
  select: string
  where: Where
  order: Ordering[]
  /** For each key. */
  limit: number
  offset: number
}

/** The linked rows of each key, all in one statement. */
export async function readLinked<Row>(snapshot: Snapshot, query: LinkedQuery): Promise<Row[][]> {
  const { link, from, to, keys, select, limit, offset } = query
  const { parameters, bind } = binder()
  const names = linkColumns(link)
  const lists = names.map((name, at) => `${bind(keys.map((key) => key[at]))}::${findColumn(from, name, name).type}[]`)
  const tests = Object.entries({ ...link.on, source: 'source' }).map(
    ([own, other]) => `v.${escapeIdentifier(other)} = k.${escapeIdentifier(own)}`,
  )
  // Rows that have no chain order may tie, and would then fall differently for each offset.
  const ties = link.many && chainOrder(to).length === 0 ? to.columns.map(comparable) : []
  const order = `order by ${[...sortKeys(to, link.order ?? query.order).map(keySql), ...ties]}`
  // The fence keeps the planner from walking a whole table in that order, in the hope of an early match.
  const sql = `select k._key::integer, linked.*
    from unnest(${lists}) with ordinality k (${names.map(escapeIdentifier)}, _key)
    cross join lateral (
      select ${select}, row_number() over (${order}) as _place from (
        select * from (
          select * ${await fromWhere(snapshot, to, { where: query.where }, bind)} and ${[...tests, link.also?.sql ?? 'true'].join(' and ')}
          offset 0) v
        ${order} limit ${bind(limit)} offset ${bind(offset)}) v) linked
    order by _key, _place`
  const rows = keys.map((): Row[] => [])
  for (const row of await readView<Row & { _key: number }>(snapshot, to, sql, parameters)) rows[row._key - 1]?.push(row)
  return rows
}

import { ChainsinkError, csvLine, describeError } from '#core'
import { type Bind, escapeIdentifier, type Queryable, sqlState, UNDEFINED_TABLE } from '#postgres'
import type { Snapshot } from '../read/snapshot.ts'
import { findColumn, type ViewColumn, type ViewInfo } from './catalog.ts'
import {
  type Bookmark,
  chainOrder,
  fromSql,
  keySql,
  nextCursor,
  type Ordering,
  readBookmark,
  sortKeys,
} from './order.ts'
import { comparable, type Where, whereSql } from './where.ts'

export interface ViewQuery {
  where?: Where
  /** Omitted: the view's own ORDER BY, else chain order, else by its first columns. */
  order?: Ordering[]
  /** Omitted: all columns. */
  select?: string[]
  limit?: number
}

/** Every value is PostgreSQL's own text, so that none is rounded. */
export type TextRow = (string | null)[]

export interface ViewPage {
  columns: ViewColumn[]
  rows: TextRow[]
  nextCursor: string | null
}

const FETCHED_ROWS = 1000
const BOOLEAN = 16
const BIGINT = 20
const TIMESTAMPTZ = 1184
/** smallint, integer, real and double: JSON numbers hold them exactly. bigint and numeric stay text. */
const EXACT_NUMBERS = [21, 23, 700, 701]
const JSON_TYPES = [114, 3802]

/** One page. Over rows that do not change, the pages give each row once, whatever ties and nulls there are. */
export async function queryView(
  snapshot: Snapshot,
  view: ViewInfo,
  query: ViewQuery & { limit: number; cursor?: string; offset?: number },
): Promise<ViewPage> {
  const { limit, cursor, offset = 0 } = query
  const { parameters, bind } = binder()
  const columns = selectedColumns(view, query)
  const keys = sortKeys(view, query.order ?? [])
  const start: Bookmark =
    cursor === undefined ? { values: null, skip: offset } : await readBookmark(snapshot, keys, cursor)
  const from = `${await fromWhere(snapshot, view, query, bind)} and ${start.values ? fromSql(keys, start.values, bind) : 'true'}`
  const others = view.columns.filter((column) => !keys.some((key) => key.column === column)).map(comparable)
  const order = `order by ${[...keys.map(keySql), ...others]}`
  const end = start.skip + limit + 1
  // A view's own order is taken whole: sorted only up to a limit, its ties would fall differently for each page.
  const sql =
    keys.length === 0
      ? `select ${texts(columns)} as row, row_number() over () as place ${from} offset ${start.skip} limit ${limit + 1}`
      : `select ${texts([...columns, ...keys.map((key) => key.column)])} as row, rank() over (order by ${keys.map(keySql)}) as place
         from (select * ${from} ${order} limit ${end}) v ${order} offset ${start.skip}`
  const found = await readView<{ row: TextRow; place: string }>(snapshot, view, sql, parameters)
  const last = found.length > limit ? found[limit - 1] : undefined
  return {
    columns,
    rows: found.slice(0, limit).map(({ row }) => row.slice(0, columns.length)),
    nextCursor: last ? nextCursor(keys, start, limit, last.row.slice(columns.length), end - Number(last.place)) : null,
  }
}

/** All matching rows, a batch at a time. The first batch, even if empty, comes once the query has begun to answer. */
export function readAllRows(
  snapshot: Snapshot,
  view: ViewInfo,
  query: ViewQuery,
): { columns: ViewColumn[]; batches: AsyncGenerator<TextRow[]> } {
  const columns = selectedColumns(view, query)
  return { columns, batches: fetchBatches(snapshot, view, query, columns) }
}

async function* fetchBatches(
  snapshot: Snapshot,
  view: ViewInfo,
  query: ViewQuery,
  columns: ViewColumn[],
): AsyncGenerator<TextRow[]> {
  const { parameters, bind } = binder()
  const { order = [], limit = 'all' } = query
  const keys = order.length > 0 || chainOrder(view).length > 0 ? sortKeys(view, order) : []
  const sql = `declare exported no scroll cursor for select ${texts(columns)} as row
    ${await fromWhere(snapshot, view, query, bind)} ${keys.length > 0 ? `order by ${keys.map(keySql)}` : ''} limit ${limit}`
  await readView(snapshot, view, sql, parameters)
  for (let more = true; more; ) {
    const batch = await readView<{ row: TextRow }>(snapshot, view, `fetch ${FETCHED_ROWS} from exported`)
    more = batch.length === FETCHED_ROWS
    yield batch.map(({ row }) => row)
  }
  await snapshot.rows('close exported')
}

/** The same as CSV or as lines of JSON. */
export async function* exportView(
  snapshot: Snapshot,
  view: ViewInfo,
  query: ViewQuery,
  format: 'csv' | 'jsonl',
): AsyncGenerator<string> {
  const { columns, batches } = readAllRows(snapshot, view, query)
  const line = format === 'csv' ? csvLine : (row: TextRow): string => `${rowJson(columns, row)}\n`
  let heading = format === 'csv' ? csvLine(columns.map(({ name }) => name)) : ''
  for await (const batch of batches) {
    yield heading + batch.map((row) => line(row)).join('')
    heading = ''
  }
}

/** A block number is a JSON number here, as everywhere in the API. */
export function rowJson(columns: ViewColumn[], row: TextRow): string {
  const members = columns.map(({ name, typeId }, at) => {
    const text = row[at] ?? null
    const isBlock = name === 'block_number' && typeId === BIGINT
    return `${JSON.stringify(name)}:${isBlock ? text : jsonValue(text, typeId)}`
  })
  return `{${members}}`
}

/** PostgreSQL's text for a value of a type, as JSON that no parser will round. */
export function jsonValue(text: string | null, typeId: number): string {
  if (text === null) return 'null'
  if (typeId === BOOLEAN) return String(text.startsWith('t'))
  // A json column keeps its line breaks, which lie only between its tokens.
  if (JSON_TYPES.includes(typeId)) return text.replace(/[\r\n]/g, ' ')
  if (EXACT_NUMBERS.includes(typeId) && Number.isFinite(Number(text))) return text
  return JSON.stringify(typeId === TIMESTAMPTZ ? text.replace(/^(\S+) (\S+)\+00$/, '$1T$2Z') : text)
}

export function binder(): { parameters: unknown[]; bind: Bind } {
  const parameters: unknown[] = []
  return { parameters, bind: (value) => `$${parameters.push(value)}` }
}

function selectedColumns(view: ViewInfo, { select }: ViewQuery): ViewColumn[] {
  return select ? [...new Set(select)].map((name) => findColumn(view, name, 'select')) : view.columns
}

/** The columns of relation `v` as one `TextRow`. */
export function texts(columns: ViewColumn[]): string {
  return `to_json(array[${columns.map(({ name }) => `v.${escapeIdentifier(name)}::text collate "C"`)}]::text[])`
}

export async function fromWhere(snapshot: Snapshot, view: ViewInfo, { where }: ViewQuery, bind: Bind): Promise<string> {
  return `from ${view.relation} v where (${await whereSql(snapshot, view, where ?? { and: [] }, bind)})`
}

/** Users write these views, so what one fails with is theirs to see. */
export function readView<Row>(
  snapshot: Queryable,
  view: ViewInfo,
  sql: string,
  parameters?: unknown[],
): Promise<Row[]> {
  return snapshot.rows<Row>(sql, parameters).catch((error: unknown) => {
    const state = sqlState(error)
    if (state === undefined || state === UNDEFINED_TABLE) throw error
    throw new ChainsinkError('view_failed', `The query of ${view.name} failed: ${describeError(error)}.`)
  })
}

import { z } from 'zod'
import { badParameter, digestOf, storableText } from '#core'
import type { Bind, Queryable } from '#postgres'
import { decodeCursor, encodeCursor } from '../page/page-cursor.ts'
import { findColumn, type ViewColumn, type ViewInfo } from './catalog.ts'
import { checkValues, comparable } from './where.ts'

export interface Ordering {
  column: string
  descending: boolean
}

export interface SortKey {
  column: ViewColumn
  descending: boolean
  /** Known never to be null, which lets an index find where a page begins. */
  required: boolean
}

/** The keys of a row, and how many rows from there on have been given out. A view need not have a unique key. */
export interface Bookmark {
  values: (string | null)[] | null
  skip: number
}

const LEADING_COLUMNS = 4
/** A cursor travels in a URL. */
const LONGEST_KEYS = 1000

/** Reads `-amount,holder` or `amount.desc,holder`. `desc` alone turns the default order round. */
export function parseOrder(view: ViewInfo, text: string): Ordering[] {
  const isColumn = (name: string): boolean => view.columns.some((column) => column.name === name)
  if (/^(asc|desc)$/.test(text) && !isColumn(text)) {
    return naturalKey(view).map(({ name }) => ({ column: name, descending: text === 'desc' }))
  }
  return text.split(',').map((written) => {
    const [, minus, name = '', direction] = /^(-)?(.*?)(?:[.: ](asc|desc))?$/s.exec(written.trim()) ?? []
    return { column: findColumn(view, name, 'order').name, descending: Boolean(minus) || direction === 'desc' }
  })
}

/** Block and position, for a view that has them. */
export function chainOrder(view: ViewInfo): ViewColumn[] {
  const [block, ...rest] = ['block_number', 'event_index', 'tx_index', 'transfer_index', 'item_index'].map((name) =>
    view.columns.find((column) => column.name === name),
  )
  const within = rest.filter((column) => column !== undefined)
  return block && (within.length > 0 || view.name === 'blocks') ? [block, ...within] : []
}

function naturalKey(view: ViewInfo): ViewColumn[] {
  const chain = chainOrder(view)
  return chain.length > 0 ? chain : view.columns.filter(({ family }) => family !== 'other').slice(0, LEADING_COLUMNS)
}

/** The order asked for, then the view's natural one in the same direction. None for a view that is left in its own order. */
export function sortKeys(view: ViewInfo, order: Ordering[]): SortKey[] {
  if (order.length === 0 && view.sorted) return []
  const descending = order.at(-1)?.descending ?? false
  const all = [...order, ...naturalKey(view).map(({ name }) => ({ column: name, descending }))]
  return all
    .filter(({ column }, at) => all.findIndex((other) => other.column === column) === at)
    .map(({ column, descending }) => ({
      column: findColumn(view, column, 'order'),
      descending,
      required:
        view.versioned &&
        column === 'block_number' &&
        ['events', 'transfers', 'blocks', 'transactions'].includes(view.name),
    }))
}

export function keySql({ column, descending }: SortKey): string {
  return `${comparable(column)}${descending ? ' desc' : ''}`
}

/** The rows at or beyond the values. Null sorts above every value, as it does in PostgreSQL. */
export function fromSql(keys: SortKey[], values: (string | null)[], bind: Bind): string {
  return keys.reduceRight((rest, { column, descending, required }, at) => {
    const name = comparable(column)
    if (values[at] === null) return descending ? `(${name} is not null or ${rest})` : `(${name} is null and ${rest})`
    const value = bind(values[at])
    const beyond = descending ? '<' : '>'
    const range = `(${name} ${beyond}= ${value} and (${name} ${beyond} ${value} or ${rest}))`
    return descending || required ? range : `(${range} or ${name} is null)`
  }, 'true')
}

function orderDigest(keys: SortKey[]): string {
  return digestOf(keys.map(keySql)).slice(0, 8)
}

export async function readBookmark(db: Queryable, keys: SortKey[], cursor: string): Promise<Bookmark> {
  const value = z.string().refine((text) => storableText(text) === text)
  const [digest, values, skip] = decodeCursor(
    cursor,
    z.tuple([z.string(), z.array(value.nullable()).nullable(), z.int().min(0)]),
  )
  if (digest !== orderDigest(keys) || (values && values.length !== keys.length)) {
    throw badParameter('cursor', 'belongs to another view or order')
  }
  for (const [at, key] of keys.entries()) await checkValues(db, key.column, [values?.[at] ?? null], 'cursor')
  return { values, skip }
}

/** `ties` is how many rows up to the page's last one have its keys, those of earlier pages included. */
export function nextCursor(
  keys: SortKey[],
  start: Bookmark,
  given: number,
  last: (string | null)[],
  ties: number,
): string {
  const usable = keys.length > 0 && JSON.stringify(last).length <= LONGEST_KEYS
  return encodeCursor([orderDigest(keys), ...(usable ? [last, ties] : [start.values, start.skip + given])])
}

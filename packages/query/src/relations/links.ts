import type { Queryable } from '#postgres'
import { sameEvent } from '#sink/rows'
import { givesOneRow, type TableSpec } from '#sink/user-tables'
import { activeVersion } from '#sink/versions'
import type { ViewInfo } from './catalog.ts'
import type { Ordering } from './order.ts'

/** How a row of one view finds rows of another, always on its own source. The manual calls it a relation. */
export interface Link {
  name: string
  description: string
  from: string
  to: string
  many: boolean
  /** Own columns, and those of the other view that must equal them. */
  on: Record<string, string>
  /** A further test, in SQL over the other's row `v` and the own row `k`, and the own columns that it reads. */
  also?: { sql: string; columns: string[] }
  /** Which of several rows is the one. */
  order?: Ordering[]
}

type Template = Omit<Link, 'from'>
type Join = Pick<Link, 'on' | 'also'>

/** A row on a stream may be of a fork that has since been replaced, and must not get another's rows. */
const SAME_EVENT: Join = {
  on: { block_number: 'block_number', event_index: 'event_index' },
  also: { sql: `${sameEvent('v', 'k')} and (v.tx_hash = k.tx_hash) is not false`, columns: ['tx_hash'] },
}
const BY_BLOCK: Join = {
  on: { block_number: 'block_number' },
  also: { sql: '(v.block_hash = k.block_hash) is not false', columns: ['block_hash'] },
}
const BY_HASH: Join = { on: { tx_hash: 'tx_hash' } }
const IF_KEPT = 'Null unless the source keeps transactions.'

const EVENT: Template = { name: 'event', to: 'events', many: false, description: 'Its event.', ...SAME_EVENT }
const TRANSFERS: Template = {
  name: 'transfers',
  to: 'transfers',
  many: true,
  description: 'The tokens that the event moved.',
  ...SAME_EVENT,
}
/** An event can come blocks after its transaction, and some chains repeat a hash. */
const TRANSACTION: Template = {
  name: 'transaction',
  to: 'transactions',
  many: false,
  description: `Its transaction. ${IF_KEPT}`,
  ...BY_HASH,
  also: { sql: 'v.block_number <= k.block_number', columns: ['block_number'] },
  order: [{ column: 'block_number', descending: true }],
}
const BLOCK: Template = { name: 'block', to: 'blocks', many: false, description: `Its block. ${IF_KEPT}`, ...BY_BLOCK }
const TOKEN: Template = {
  name: 'token_details',
  to: 'tokens',
  many: false,
  description: "Its token's name, symbol and decimals.",
  on: { token: 'token' },
  also: { sql: '(v.token_id is null or v.token_id = k.token_id)', columns: ['token_id'] },
}

const listed = (to: string, join: Join): Template => ({ name: to, to, many: true, description: `Its ${to}.`, ...join })

const OWN_LINKS = new Map<string, Template[]>([
  ['events', [TRANSACTION, BLOCK, TRANSFERS]],
  ['transfers', [EVENT, TRANSACTION, TOKEN]],
  ['balances', [TOKEN]],
  ['transactions', [BLOCK, listed('events', BY_HASH), listed('transfers', BY_HASH)]],
  ['blocks', [listed('transactions', BY_BLOCK), listed('events', BY_BLOCK)]],
])

/** Typed views and handlers' logs have these. */
const EVENT_COLUMNS = ['block_number bigint', 'event_index bigint', 'tx_hash text']

/** Chainsink's own links between these views, and those that the active version's handlers declare. */
export async function listLinks(db: Queryable, views: ViewInfo[]): Promise<Link[]> {
  const { handlers } = (await activeVersion(db)).definition as { handlers?: { tables: Record<string, TableSpec> } }
  const tables = new Map(Object.entries(handlers?.tables ?? {}))
  const stable = views.filter(({ versioned }) => versioned)
  return stable.flatMap(({ name: from, columns }) => {
    const table = tables.get(from)
    const declared = Object.entries(table?.relations ?? {}).map(([name, relation]): Template => {
      const { table: to, on } = relation
      const equal = Object.entries(on).map(([own, other]) => `${other} is this row's ${own}`)
      const many = !givesOneRow(relation, tables.get(to) as TableSpec)
      return { name, to, on, many, description: `From ${to}, where ${equal.join(' and ')}.` }
    })
    const typed = columns.map(({ name, type }) => `${name} ${type}`)
    const isOfEvents = !table?.key.length && EVENT_COLUMNS.every((column) => typed.includes(column))
    const own = OWN_LINKS.get(from) ?? (isOfEvents ? [EVENT, TRANSACTION, TRANSFERS] : [])
    return [...declared, ...own.filter(({ name }) => !declared.some((link) => link.name === name))]
      .filter(({ to }) => stable.some(({ name }) => name === to))
      .map((link) => ({ ...link, from }))
  })
}

/** The columns of its own view that a link reads. */
export function linkColumns({ on, also }: Link): string[] {
  return [...new Set(['source', ...Object.keys(on), ...(also?.columns ?? [])])]
}

import { z } from 'zod'
import { badParameter, ChainsinkError } from '#core'
import { type Bind, sqlState, statement, UNDEFINED_TABLE } from '#postgres'
import {
  anyOf,
  anyText,
  decodeCursor,
  encodeCursor,
  isInt64,
  type Order,
  rangeFields,
  type Snapshot,
  type SourceView,
  selectSources,
  someText,
  spell,
  toFilter,
} from '#query'
import { ACTIVITY_ROWS } from './view.ts'

const amountSchema = z.strictObject({
  token: z.string().describe("The token's contract, or native."),
  token_id: z.string().nullable(),
  amount: z.string().describe("In the token's smallest unit, as a decimal string."),
  symbol: z.string().nullable().describe('As the token gives it. Anyone can choose any symbol.'),
  decimals: z.int().nullable().describe('Null when unknown.'),
})

export const activitySchema = z.strictObject({
  source: z.string(),
  account: z.string(),
  block_number: z.int(),
  block_time: z.iso.datetime(),
  tx_hash: z.string().nullable(),
  final: z.boolean().describe('True once a reorg cannot remove its block.'),
  success: z.boolean().nullable(),
  platform: z.string().nullable(),
  type: z.string(),
  tag: z.string(),
  description: z.string().nullable(),
  verified: z.boolean().nullable().describe('False when the rule takes events from any contract. Null without a rule.'),
  sent: z.array(amountSchema),
  received: z.array(amountSchema),
  fee: amountSchema.nullable().describe('Null if the account paid none, or it is unknown.'),
})

export type Amount = z.output<typeof amountSchema>
export type Activity = z.output<typeof activitySchema>
export type ActivityDetail = Omit<Activity, 'source' | 'account' | 'block_number' | 'block_time' | 'tx_hash' | 'final'>

export const activityFilterSchema = z.strictObject({
  ...rangeFields,
  platform: anyOf(someText).optional().describe('Such as Uniswap V2.'),
  type: anyOf(someText).optional().describe('Such as swap or transfer.'),
  tag: anyOf(someText).optional().describe('Such as exchange.'),
})

export interface ActivityQuery extends z.output<typeof activityFilterSchema> {
  /** In any spelling. */
  account: string
  order?: Order
}

interface ActivityRow extends Pick<Activity, 'source' | 'account' | 'tx_hash'> {
  block: number
  block_time: Date
  key: string[]
  detail: ActivityDetail
}

/** Unique within one account, and never null. */
const KEY = [
  ['(extract(epoch from block_time) * 1000000)::bigint', 'bigint'],
  ['source', 'text'],
  ['block_number', 'bigint'],
  ['coalesce(tx_index, 2147483647)', 'bigint'],
  ['coalesce(event_index, -1)', 'bigint'],
  [`coalesce(tx_hash, '')`, 'text'],
] as const
const KEY_SQL = KEY.map(([sql]) => sql)
const whole = z.string().refine(isInt64)
const cursorSchema = z.tuple([z.enum(['asc', 'desc']), z.tuple([whole, anyText, whole, whole, whole, anyText])])

const FETCHED_ROWS = 500

function activitiesSql(sources: SourceView[], query: ActivityQuery, order: Order, after: string[], bind: Bind): string {
  const { fromBlock, toBlock, fromTime, toTime } = toFilter(query, [])
  const accounts = sources.map(({ spelling }) => spell(query.account, 'address', spelling).values[0])
  const pairs = sources.map(({ name }, at) => `(${bind(name)}, ${bind(accounts[at])})`)
  const bound = (test: string, value: unknown): string[] => (value === undefined ? [] : [`${test} ${bind(value)}`])
  const iso = (time?: number): string | undefined => (time === undefined ? undefined : new Date(time).toISOString())
  const tests = [
    `account = any(${bind([...new Set(accounts)])})`,
    `source = any(${bind(sources.map(({ name }) => name))})`,
    `(source, account) in (${pairs})`,
    ...bound('block_number >=', fromBlock),
    ...bound('block_number <=', toBlock),
    ...bound('block_time >=', iso(fromTime)),
    ...bound('block_time <=', iso(toTime)),
  ]
  if (after.length > 0) {
    tests.push(
      `(${KEY_SQL}) ${order === 'asc' ? '>' : '<'} (${KEY.map(([, type], at) => `${bind(after[at])}::${type}`)})`,
    )
  }
  const labels = (['platform', 'type', 'tag'] as const).flatMap((label) =>
    query[label] ? `detail ->> '${label}' = any(${bind(query[label])})` : [],
  )
  // `offset 0` keeps the labels' test above the sort, so that rows beyond the page are not classified.
  return `select * from (
      select source, account, block_number::float8 as block, block_time, tx_hash, detail,
        array[${KEY_SQL.map((sql) => `(${sql})::text`)}] as key
      from ${ACTIVITY_ROWS} where ${tests.join(' and ')}
      order by ${KEY_SQL.map((sql) => `${sql} ${order}`)} offset 0) sorted
    where ${labels.join(' and ') || 'true'}`
}

function toActivity(
  { source, account, block, block_time, tx_hash, detail }: ActivityRow,
  sources: SourceView[],
): Activity {
  const final = sources.some(({ name, final }) => name === source && block <= final)
  const { success, platform, type, tag, description, verified, sent, received, fee } = detail
  const place = { source, account, block_number: block, block_time: block_time.toISOString(), tx_hash, final }
  return { ...place, success, platform, type, tag, description, verified, sent, received, fee }
}

function explain(error: unknown): never {
  if (sqlState(error) !== UNDEFINED_TABLE) throw error
  throw new ChainsinkError('not_initialised', 'The activities view is not there yet.', {
    remedy: 'Run "chainsink init" or "chainsink start".',
  })
}

/** A page of one account's activities on every source, by time. Omitted `order`: the cursor's, else newest first. */
export async function readActivities(
  snapshot: Snapshot,
  query: ActivityQuery & { limit: number; cursor?: string },
): Promise<{ rows: Activity[]; nextCursor: string | null }> {
  const [order, after] =
    query.cursor === undefined ? [query.order ?? 'desc', []] : decodeCursor(query.cursor, cursorSchema)
  if (query.order && query.order !== order) throw badParameter('cursor', `belongs to order=${order}`)
  const sources = await selectSources(snapshot, query.source)
  if (sources.length === 0) return { rows: [], nextCursor: null }
  const found = await snapshot
    .rows<ActivityRow>(
      ...statement((bind) => `${activitiesSql(sources, query, order, after, bind)} limit ${query.limit + 1}`),
    )
    .catch(explain)
  const rows = found.slice(0, query.limit)
  return {
    rows: rows.map((row) => toActivity(row, sources)),
    nextCursor: found.length > rows.length ? encodeCursor([order, rows.at(-1)?.key]) : null,
  }
}

/** All of them, in at least one batch. Omitted `order`: oldest first. */
export async function* streamActivities(snapshot: Snapshot, query: ActivityQuery): AsyncGenerator<Activity[]> {
  const sources = await selectSources(snapshot, query.source)
  if (sources.length === 0) return yield []
  const [sql, parameters] = statement((bind) => activitiesSql(sources, query, query.order ?? 'asc', [], bind))
  await snapshot.rows(`declare activities no scroll cursor for ${sql}`, parameters).catch(explain)
  for (let more = true; more; ) {
    const rows = await snapshot.rows<ActivityRow>(`fetch ${FETCHED_ROWS} from activities`)
    more = rows.length === FETCHED_ROWS
    yield rows.map((row) => toActivity(row, sources))
  }
  await snapshot.rows('close activities')
}

import { z } from 'zod'
import { badParameter, ChainsinkError, fields } from '#core'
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
import { type Action, type Activity, type ActivityDetail, type Label, labelOf } from './activity.ts'
import { type Classifier, classify, type Evidence } from './classifier.ts'
import { ACTION_ROWS, ACTIVITY_ROWS } from './view.ts'

export const activityFilterSchema = z.strictObject({
  ...rangeFields,
  platform: anyOf(someText).optional().describe('Such as Uniswap V2.'),
  type: anyOf(someText).optional().describe('Such as swap or transfer.'),
  tag: anyOf(someText).optional().describe('Such as exchange.'),
  actions: fields
    .flag()
    .optional()
    .describe(
      "Gives each activity's actions, in CSV on lines of their own. platform, type and tag then match those too.",
    ),
})

export interface ActivityQuery extends z.output<typeof activityFilterSchema> {
  /** In any spelling. */
  account: string
  order?: Order
  classifier?: Classifier
}

interface ActivityRow extends Pick<Activity, 'source' | 'account' | 'tx_hash'> {
  block: number
  block_time: Date
  key: string[]
  detail: ActivityDetail
  actions?: Action[]
  evidence?: Evidence
}

interface Found {
  activity: Activity
  key: string[]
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
const LABELS = ['platform', 'type', 'tag'] as const

/** The labels that filters then match are not all in `detail`, so SQL cannot tell where a page ends. */
const needsActions = ({ actions, classifier }: ActivityQuery): boolean => Boolean(actions || classifier)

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
  const labels = LABELS.flatMap((label) =>
    query[label] && !needsActions(query) ? `detail ->> '${label}' = any(${bind(query[label])})` : [],
  )
  const [view, columns] = needsActions(query)
    ? [ACTION_ROWS, query.classifier ? 'detail, actions, evidence' : 'detail, actions']
    : [ACTIVITY_ROWS, 'detail']
  // `offset 0` keeps the labels' test above the sort, so that rows beyond the page are not classified.
  return `select * from (
      select source, account, block_number::float8 as block, block_time, tx_hash, ${columns},
        array[${KEY_SQL.map((sql) => `(${sql})::text`)}] as key
      from ${view} where ${tests.join(' and ')}
      order by ${KEY_SQL.map((sql) => `${sql} ${order}`)} offset 0) sorted
    where ${labels.join(' and ') || 'true'}`
}

function toActivity(row: ActivityRow, sources: SourceView[]): Activity {
  const { source, account, block, block_time, tx_hash, detail } = row
  const final = sources.some(({ name, final }) => name === source && block <= final)
  // A view that an older release made has no `fees`.
  const { success, sent, received, fee, fees = fee ? [fee] : [] } = detail
  const chain_id = sources.find(({ name }) => name === source)?.chainId ?? null
  const place = { source, chain_id, account, block_number: block, block_time: block_time.toISOString(), tx_hash, final }
  return { ...place, success, ...labelOf(detail), sent, received, fee, fees }
}

/** The rows that pass the filters on labels, with all that the query asks for. */
function resolve(rows: ActivityRow[], sources: SourceView[], query: ActivityQuery): Found[] {
  const { classifier } = query
  const fits = (labelled: Label): boolean =>
    LABELS.every((label) => query[label]?.some((wanted) => wanted === labelled[label]) ?? true)
  return rows.flatMap((row) => {
    const ruled = { ...toActivity(row, sources), actions: row.actions ?? [] }
    const { actions = [], ...activity } = classifier && row.evidence ? classify(classifier, ruled, row.evidence) : ruled
    if (!query.actions) return fits(activity) ? { activity, key: row.key } : []
    return [activity, ...actions].some(fits) ? { activity: { ...activity, actions }, key: row.key } : []
  })
}

function explain(error: unknown): never {
  if (sqlState(error) !== UNDEFINED_TABLE) throw error
  throw new ChainsinkError('not_initialised', 'The views of activities are not there yet.', {
    remedy: 'Run "chainsink init" or "chainsink start".',
  })
}

/** Reads on only as far as the caller takes, in at least one batch. */
async function* inBatches(
  snapshot: Snapshot,
  sql: string,
  parameters: unknown[],
  size: number,
): AsyncGenerator<ActivityRow[]> {
  await snapshot.rows(`declare activities no scroll cursor for ${sql}`, parameters).catch(explain)
  for (let more = true; more; ) {
    const rows = await snapshot.rows<ActivityRow>(`fetch ${size} from activities`)
    more = rows.length === size
    yield rows
  }
  await snapshot.rows('close activities')
}

/** A page of one account's activities on every source, by time. Omitted `order`: the cursor's, else newest first. */
export async function readActivities(
  snapshot: Snapshot,
  query: ActivityQuery & { limit: number; cursor?: string },
): Promise<{ rows: Activity[]; nextCursor: string | null }> {
  const [order, after] =
    query.cursor === undefined ? [query.order ?? 'desc', []] : decodeCursor(query.cursor, cursorSchema)
  if (query.order && query.order !== order) throw badParameter('cursor', `belongs to order=${order}`)
  const sources = await selectSources(snapshot, query.source, query.chain_id)
  if (sources.length === 0) return { rows: [], nextCursor: null }
  const [sql, parameters] = statement((bind) => activitiesSql(sources, query, order, after, bind))
  const batches = needsActions(query)
    ? inBatches(snapshot, sql, parameters, query.limit + 1)
    : [await snapshot.rows<ActivityRow>(`${sql} limit ${query.limit + 1}`, parameters).catch(explain)]
  const found: Found[] = []
  for await (const rows of batches) {
    found.push(...resolve(rows, sources, query))
    if (found.length > query.limit) break
  }
  const page = found.slice(0, query.limit)
  return {
    rows: page.map(({ activity }) => activity),
    nextCursor: found.length > page.length ? encodeCursor([order, page.at(-1)?.key]) : null,
  }
}

/** All of them, in at least one batch. Omitted `order`: oldest first. */
export async function* streamActivities(snapshot: Snapshot, query: ActivityQuery): AsyncGenerator<Activity[]> {
  const sources = await selectSources(snapshot, query.source, query.chain_id)
  if (sources.length === 0) return yield []
  const [sql, parameters] = statement((bind) => activitiesSql(sources, query, query.order ?? 'asc', [], bind))
  for await (const rows of inBatches(snapshot, sql, parameters, FETCHED_ROWS))
    yield resolve(rows, sources, query).map(({ activity }) => activity)
}

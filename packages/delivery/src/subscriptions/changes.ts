import { badParameter, ChainsinkError } from '#core'
import { type Database, notify, type Queryable } from '#postgres'
import { type Reader, selectsChain, selectsSource } from '#query'
import { startPosition } from '#query/feed'
import { listIndexedSources } from '#sink/lanes'
import { type Definition, type Subscription, subscribedRows } from './definition.ts'
import { listSubscriptions, readSubscription, type SubscriptionStatus, WITH_LEASE } from './list.ts'
import type { Progress, Replay } from './progress.ts'
import { originsOf, type Target } from './targets.ts'

/** Refuses a definition that could never match. */
async function checkSources(db: Queryable, definition: Definition): Promise<void> {
  const sources = await listIndexedSources(db)
  const names = sources.map(({ name }) => name)
  const named = subscribedRows(definition).filter.sources
  if (named?.some((name) => !names.includes(name))) {
    throw badParameter('filter.source', `must be one of: ${names.join(', ')}`)
  }
  if (definition.type !== 'block' && definition.type !== 'transaction') return
  const lacking = sources
    .filter(({ name, keepsTransactions }) => !keepsTransactions && (named?.includes(name) ?? true))
    .map(({ name }) => name)
  if (named ? lacking.length === 0 : lacking.length < sources.length) return
  throw new ChainsinkError('bad_parameter', `No ${definition.type}s are kept for source ${lacking.join(', ')}.`, {
    remedy: 'Set transactions = true on the source, and change app_version.',
  })
}

function startOf(reader: Reader, definition: Definition): Promise<Progress> {
  const { filter, isWatch } = subscribedRows(definition)
  // The transaction may have been indexed before anyone asked about it.
  const fromBlock = filter.fromBlock ?? (isWatch ? 0 : undefined)
  return reader.read(async (snapshot) => {
    const position = await startPosition(snapshot, { ...filter, fromBlock })
    const past = position.history ? [] : await snapshot.sources()
    const marks = Object.fromEntries(past.map(({ name, block }) => [name, { floor: block, last: [] }]))
    return { position, fromBlock, marks }
  })
}

/** False if the name is taken. */
async function insert(
  reader: Reader,
  name: string,
  subscription: Subscription,
  sealed: string | null,
): Promise<boolean> {
  const { definition, target } = subscription
  const inserted = await reader.db.rows(
    `insert into _subscriptions (name, definition, target, destination, sealed, progress)
     values ($1, $2, $3, $4, $5, $6) on conflict (name) do nothing returning pg_notify(current_schema(), 'control')`,
    [name, definition, target.kind, originsOf(target).join(', '), sealed, await startOf(reader, definition)],
  )
  return inserted.length > 0
}

export async function createSubscription(
  reader: Reader,
  name: string,
  subscription: Subscription,
  sealed: string,
): Promise<SubscriptionStatus> {
  await checkSources(reader.db, subscription.definition)
  if (await insert(reader, name, subscription, sealed)) return readSubscription(reader.db, name)
  throw new ChainsinkError('conflict', `There is a subscription "${name}" already.`)
}

/** Throws what `registerSubscription` would, and changes nothing. */
export async function checkSubscription(db: Queryable, name: string, { definition }: Subscription): Promise<void> {
  await checkSources(db, definition)
  const [stored] = await listSubscriptions(db, name)
  const isAlike = stored?.type === definition.type && stored.format === (definition.format ?? null)
  if (!stored || (stored.origin === 'config' && isAlike)) return
  const kind = stored.format ? `has the format "${stored.format}"` : `is of type "${stored.type}"`
  const other = stored.origin === 'api' ? 'was made through the API' : kind
  throw new ChainsinkError('conflict', `A subscription of this name exists, and ${other}.`, {
    remedy: 'Choose another name.',
  })
}

/** Makes a subscription of the config known, or brings it up to date. It keeps its position. */
export async function registerSubscription(reader: Reader, name: string, subscription: Subscription): Promise<void> {
  await checkSubscription(reader.db, name, subscription)
  if (await insert(reader, name, subscription, null)) return
  const { definition, target } = subscription
  await reader.db.rows(
    `update _subscriptions set definition = $2, target = $3, destination = $4, revision = revision + 1
     where name = $1 and sealed is null`,
    [name, definition, target.kind, originsOf(target).join(', ')],
  )
}

export interface SubscriptionChange {
  paused?: boolean
  target?: { settings: Target; sealed: string }
}

export function changeSubscription(
  db: Database,
  name: string,
  { paused, target }: SubscriptionChange,
): Promise<SubscriptionStatus> {
  return db.transaction(async (tx) => {
    const { origin } = await readSubscription(tx, name)
    if (target && origin === 'config') throw inConfig(name, 'Change its target there.')
    await tx.rows('update _subscriptions set paused = coalesce($2, paused) where name = $1', [name, paused])
    if (target) {
      await tx.rows(
        'update _subscriptions set target = $2, destination = $3, sealed = $4, attempts = 0 where name = $1',
        [name, target.settings.kind, originsOf(target.settings).join(', '), target.sealed],
      )
    }
    await notify(tx, 'control')
    return readSubscription(tx, name)
  })
}

/** Its undelivered messages and dead letters go with it. */
export function deleteSubscription(db: Database, name: string): Promise<SubscriptionStatus> {
  return db.transaction(async (tx) => {
    const subscription = await readSubscription(tx, name)
    const running = await tx.rows(`select from ${WITH_LEASE} where s.name = $1 and l.name is not null`, [name])
    if (subscription.origin === 'config' && running.length > 0)
      throw inConfig(name, 'Remove it there and restart first.')
    await tx.rows('delete from _subscriptions where name = $1', [name])
    await notify(tx, 'control')
    return subscription
  })
}

/** Has everything from a block on sent again. It takes the place of a replay that is under way. */
export async function requestReplay(
  reader: Reader,
  name: string,
  request: { from_block: number; source?: string },
): Promise<SubscriptionStatus> {
  const { db } = reader
  const stored = await readSubscription(db, name)
  const { filter } = subscribedRows({ ...stored, format: stored.format ?? undefined, from_block: undefined })
  const covered = (await reader.read((snapshot) => snapshot.sources()))
    .filter(({ name, chainId }) => selectsSource(filter, name) && selectsChain(filter, chainId))
    .map((source) => source.name)
  if (request.source !== undefined && !covered.includes(request.source)) {
    throw badParameter('source', `must be one of: ${covered.join(', ')}`)
  }
  const sources = request.source === undefined ? covered : [request.source]
  const replay: Replay = { fromBlock: request.from_block, sources, after: [] }
  await db.rows('update _subscriptions set replay = $2, revision = revision + 1 where name = $1', [name, replay])
  await notify(db, 'control')
  return readSubscription(db, name)
}

function inConfig(name: string, remedy: string): ChainsinkError {
  return new ChainsinkError('conflict', `Subscription "${name}" is in the config.`, { remedy })
}

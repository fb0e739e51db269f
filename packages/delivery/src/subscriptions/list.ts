import { ChainsinkError } from '#core'
import type { Queryable } from '#postgres'
import { LEASES } from '#sink/cluster'
import { NEWEST_FEED_ENTRY } from '#sink/feed'
import type { Definition } from './definition.ts'
import type { Target } from './targets.ts'

export const SUBSCRIPTION_STATES = ['active', 'replaying', 'failing', 'waiting', 'paused', 'ended'] as const

/** As `GET /v1/admin/subscriptions` gives it. It holds nothing secret. */
export interface SubscriptionStatus extends Omit<Definition, 'from_block' | 'format'> {
  format: Definition['format'] | null
  name: string
  origin: 'config' | 'api'
  from_block: number | null
  target: Target['kind']
  destination: string
  state: (typeof SUBSCRIPTION_STATES)[number]
  pending: number
  lag: number
  delivered: number
  delivered_at: Date | null
  dead_letters: number
  error: string | null
  error_at: Date | null
  created_at: Date
}

export function subscriptionLease(id: number): string {
  return `subscription ${id}`
}

/** Joins each subscription `s` to its lease `l`. */
export const WITH_LEASE = `_subscriptions s left join ${LEASES} l on l.name = 'subscription ' || s.id`

export function listSubscriptions(db: Queryable, name: string | null = null): Promise<SubscriptionStatus[]> {
  return db.rows<SubscriptionStatus>(
    `select s.name, case when sealed is null then 'config' else 'api' end as origin,
       definition->'type' as type, definition->'filter' as filter, definition->'when' as when,
       definition->'format' as format, definition->'offchain' is not null as offchain,
       definition->'from_block' as from_block, target, destination,
       case when ended_at is not null and pending = 0 and replay is null then 'ended' when paused then 'paused'
         when error is not null then 'failing' when l.name is null then 'waiting'
         when replay is not null then 'replaying' else 'active' end as state,
       pending, case when ended_at is null then head.position - (progress #>> '{position,entry}')::float8 else 0 end as lag,
       delivered::float8, delivered_at, dead_letters, error, error_at, created_at
     from ${WITH_LEASE}, ${NEWEST_FEED_ENTRY} head, lateral (
       select count(*) filter (where failed_at is null)::float8 as pending,
         count(*) filter (where failed_at is not null and resolved_at is null)::float8 as dead_letters
       from _subscription_messages where subscription_id = s.id) messages
     where $1::text is null or s.name = $1 order by s.name`,
    [name],
  )
}

export async function readSubscription(db: Queryable, name: string): Promise<SubscriptionStatus> {
  const [subscription] = await listSubscriptions(db, name)
  if (subscription) return subscription
  throw new ChainsinkError('not_found', `There is no subscription "${name}".`)
}

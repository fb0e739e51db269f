import type { JsonObject } from './types.ts'

export interface Version {
  app_version: string
  status: 'backfilling' | 'active' | 'retired'
  /** An operator has asked for it to become active. */
  requested: boolean
  created_at: string
  activated_at: string | null
  retired_at: string | null
  sources: { name: string; block: number | null; events: number }[]
}

type Counts = Record<'added' | 'removed' | 'changed', number>

export interface VersionDiff extends Counts {
  a: string
  b: string
  /** No table differs. The counts and `groups` are those of `events`. */
  same: boolean
  sources: { name: string; to_block: number | null }[]
  groups: (Counts & {
    source: string
    contract: string | null
    name: string | null
    samples: {
      change: keyof Counts
      block_number: number
      event_index: string
      a: JsonObject | null
      b: JsonObject | null
    }[]
  })[]
  tables: (Counts & {
    table: string
    source: string
    not_compared: number
    samples: { change: keyof Counts; key: JsonObject; a: JsonObject | null; b: JsonObject | null }[]
  })[]
}

export interface Job<Result = unknown> {
  id: number
  kind: string
  request: JsonObject
  state: 'queued' | 'running' | 'done' | 'failed' | 'cancelled'
  attempts: number
  result: Result | null
  error: string | null
  created_at: string
  finished_at: string | null
}

export interface DeadLetter {
  id: string
  stage: string
  source: string | null
  block_number: number | null
  event_index: string | null
  error: string
  created_at: string
  resolved_at: string | null
}

type LetterFilter = { source?: string; stage?: string }
export type LetterQuery = LetterFilter & { resolved?: boolean; limit?: number; offset?: number }
export type LetterSelection = LetterFilter & ({ ids: string[] } | { all: true })

export interface Subscription {
  name: string
  origin: 'config' | 'api'
  type: string
  filter: JsonObject
  when: string
  /** Whether it also takes messages that are on no chain. */
  offchain?: boolean
  /** The format of its messages, such as `safe`, where it is not the usual one. */
  format: string | null | undefined
  from_block: number | null
  target: string
  /** Scheme, host and port alone. */
  destination: string
  state: string
  pending: number
  lag: number
  delivered: number
  delivered_at: string | null
  dead_letters: number
  error: string | null
  error_at: string | null
  created_at: string
}

/** The keys of `[subscriptions.NAME]` in the config, with one target. */
export interface SubscriptionRequest
  extends Partial<Pick<Subscription, 'type' | 'filter' | 'when' | 'offchain' | 'format'>> {
  name: string
  from_block?: number
  webhook?: { url: string; secret?: string; headers?: Record<string, string>; batch_size?: number }
  rabbitmq?: JsonObject
  kafka?: JsonObject
}

export interface ApiKey {
  id: number
  name: string | null
  /** How the key begins. */
  prefix: string
  admin: boolean
  sql: boolean
  plan: string | null
  /** The address that signed in, on a wallet's account and on the keys that it made. */
  wallet: string | null
  account_id: number | null
  created_at: string
  expires_at: string | null
  revoked_at: string | null
}

export interface KeyRequest {
  name?: string
  admin?: boolean
  /** Whether it may run SQL, as an admin key may anyway. */
  sql?: boolean
  plan?: string
  /** A span such as `90d`, or a time. */
  expires?: string
}

import type { Key } from '#query'
import type { FeedPosition } from '#query/feed'

/** `_subscriptions.progress`. It is stored, so its shape can only be added to. */
export interface Progress {
  position: FeedPosition
  /** The lowest block that was asked for, at the start or by a replay. */
  fromBlock?: number
  marks: Record<string, Mark>
}

/** Where a subscription stands on one source. */
export interface Mark {
  /** Blocks up to this one lie before the subscription's start. */
  floor: number
  /** The newest row that has been dealt with as final; empty before the first. */
  last: Key
  /** Set after a retraction: rows up to this block are sent even if they lie before `last`. */
  again?: number
}

/** `_subscriptions.replay`. */
export interface Replay {
  fromBlock: number
  /** Those still to do. The first has been read up to `after`. */
  sources: string[]
  after: Key
}

/** A query for the lowest feed entry from which a subscription has yet to go on, or null. */
export const SLOWEST_SUBSCRIPTION = `select min((progress #>> '{position,entry}')::bigint) from _subscriptions where ended_at is null`

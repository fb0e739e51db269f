import type { BlockSpan } from '#core'
import type { Bind, Queryable } from '#postgres'
import { versioned } from '../versions/versions.ts'

/** An entry's position with its stamp, which tells it from one that takes the same position after a failover. */
export interface StampedEntry {
  entry: number
  stamp: string
}

/** A row of `_feed`, where the types are explained. */
export interface StoredEntry extends BlockSpan {
  position: number
  type: 'added' | 'retracted' | 'finalized' | 'version' | 'offchain'
  versionId: number
  appVersion: string
  source: string
  /** Null if it has no stamp. */
  basis: StampedEntry | null
  /** The retraction that shortened it. Whoever passes the entry has skipped rows on that one's word. */
  cutBy: StampedEntry | null
}

/** The row of `_feed_head`. */
export interface FeedHead {
  head: number
  pruned: number
  requiresStamps: boolean
  stamp: string | null
}

const STAMPED = `json_build_object('entry', position, 'stamp', stamp)`

/** With the stamp of one entry, by default the newest. */
export async function readFeedHead(db: Queryable, entry: number | null = null): Promise<FeedHead> {
  const [head] = await db.rows<FeedHead>(
    `select h.position::float8 as head, pruned_through::float8 as pruned, requires_stamps as "requiresStamps",
       coalesce((select stamp from _feed where position = entry), case entry when pruned_through then pruned_stamp end) as stamp
     from _feed_head h, coalesce($1::bigint, h.position) entry`,
    [entry],
  )
  return head ?? { head: 0, pruned: 0, stamp: null, requiresStamps: false }
}

export function readEntriesAfter(db: Queryable, position: number, limit: number): Promise<StoredEntry[]> {
  return db.rows<StoredEntry>(
    `select position::float8, type, version_id as "versionId", app_version as "appVersion", source,
       from_block::float8 as "from", to_block::float8 as "to",
       case when stamp is not null then ${STAMPED} end as basis,
       (select ${STAMPED} from _feed where position = f.cut_by) as "cutBy"
     from _feed f where position > $1 order by f.position limit $2`,
    [position, limit],
  )
}

/** A subquery: the rows that one retraction removed from a view, with the view's columns and their `ordinal`. */
export function orphansSql(storeId: number, view: string, entry: number, bind: Bind): string {
  return `(select ordinal, shown.* from _feed_orphans, jsonb_populate_record(null::${versioned(storeId, view)}, data) shown
    where position = ${bind(entry)} and view_name = ${bind(view)})`
}

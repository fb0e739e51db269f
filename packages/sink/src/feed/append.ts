import type { Transaction } from '#postgres'

/** See `_feed` in `sql/migrations` for what each means. */
export type FeedEntry =
  | { type: 'added' | 'finalized'; source: string; from: number; to: number }
  /** `orphans` names a table of `view_name` and `data`: the rows that were removed. Only a rescan gives `to`. */
  | { type: 'retracted'; source: string; from: number; to?: number; orphans: string }
  | { type: 'version' | 'offchain' }

/** Call it last in a transaction: from here to the commit, every other writer waits. */
export async function appendFeed(tx: Transaction, versionId: number, entries: FeedEntry[]): Promise<void> {
  for (const entry of entries) {
    if ('to' in entry && entry.to !== undefined && entry.to < entry.from) continue
    const [appended] = await tx.rows<{ position: string }>(
      `with head as (update _feed_head set position = position + 1 returning position)
       insert into _feed (position, type, version_id, app_version, source, from_block, to_block)
       select position, $2, id, app_version, $3, $4, $5 from head, _versions where id = $1
       returning position, pg_notify(current_schema(), 'feed')`,
      [
        versionId,
        entry.type,
        'source' in entry ? entry.source : null,
        'from' in entry ? entry.from : null,
        'to' in entry ? entry.to : null,
      ],
    )
    if (entry.type !== 'retracted') continue
    await tx.rows(
      `with clipped as (
         update _feed set to_block = $3::bigint - 1, cut_by = $1
         where type in ('added', 'finalized') and source = $2 and to_block >= $3)
       insert into _feed_orphans (position, view_name, data) select $1, view_name, data from ${entry.orphans}`,
      [appended?.position, entry.source, entry.from],
    )
  }
}

/** A subquery of one row: the position of the last entry. */
export const NEWEST_FEED_ENTRY = '(select position from _feed_head)'

import type { Queryable } from '#postgres'
import type { Lane } from '../lanes/lane-state.ts'
import { versioned } from '../versions/versions.ts'

export interface StoredHash {
  number: number
  hash: string
}

/** The newest block at or below a final one whose hash is on record: in the lane's rows, or in its source's archive. */
export async function newestStoredHash(db: Queryable, lane: Lane, atMost: number): Promise<StoredHash | undefined> {
  const inRows = (view: string): string =>
    `(select block_number, block_hash from ${versioned(lane.storeId, view)}
      where source = $2 and block_number <= $3 and block_hash is not null order by block_number desc limit 1)`
  const [newest] = await db.rows<StoredHash>(
    `select number::float8, hash from (
       (select number, hash from _recent_blocks where version_id = $1 and source = $2 and number <= $3)
       union all ${inRows('events')} union all ${inRows('blocks')} union all
       (select to_block, last_hash from _archive
        where source = $2 and to_block <= $3 and last_hash is not null and writer_id is null
        order by to_block desc limit 1)) known
     order by number desc limit 1`,
    [lane.storeId, lane.source, atMost],
  )
  return newest
}

/** Whether the lane has an event or a kept block above `after` and below `before`. */
export async function hasRowsBetween(db: Queryable, lane: Lane, after: number, before: number): Promise<boolean> {
  const within = (view: string): string =>
    `(select from ${versioned(lane.storeId, view)} where source = $1 and block_number > $2 and block_number < $3 limit 1)`
  return (await db.rows(`${within('events')} union all ${within('blocks')}`, [lane.source, after, before])).length > 0
}

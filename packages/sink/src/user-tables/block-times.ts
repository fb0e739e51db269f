import type { BlockHeader, BlockSpan } from '#core'
import type { Queryable } from '#postgres'
import type { Lane } from '../lanes/lane-state.ts'

/** What is known of heights: their block, or null where the chain has none. */
export type Heights = Map<number, BlockHeader | null>

const IS_HELD = `exists (
  select from _recent_blocks r
  where r.version_id = $1 and r.source = $2 and r.number = t.block_number and r.hash = t.block_hash)`
const OF_LANE = `_block_times t where source = $2 and (settled or ${IS_HELD})`
const NEAREST = `select block_number from ${OF_LANE} and block_time is not null`

/** The heights of the lane's chain that are known within a span, and out to the nearest block on either side. */
export async function readHeights(db: Queryable, lane: Lane, { from, to }: BlockSpan): Promise<Heights> {
  const rows = await db.rows<{ number: number; hash: string | null; time: number | null }>(
    `select block_number::float8 as number, nullif(block_hash, '') as hash, block_time as time from ${OF_LANE}
       and block_number >= coalesce((${NEAREST} and block_number < $3 order by 1 desc limit 1), 0)
       and block_number <= coalesce((${NEAREST} and block_number >= $4 order by 1 limit 1), $4)
     order by block_number, block_hash`,
    [lane.storeId, lane.source, from, to],
  )
  return new Map(rows.map(({ number, hash, time }) => [number, time === null ? null : { number, hash, time }]))
}

/** `passing` is a height that only tells how far the source has come. */
export async function saveHeights(
  db: Queryable,
  { source }: Lane,
  heights: Heights,
  { final, passing }: { final: number; passing: number | null },
): Promise<void> {
  const rows = [...heights].map(([number, block]) => ({ number, hash: block?.hash ?? '', time: block?.time }))
  await db.rows(
    `insert into _block_times as t (source, block_number, block_hash, block_time, settled, lasting)
     select $1, number, hash, time, number <= $3 or time is null, number is distinct from $4
     from json_to_recordset($2) as given(number bigint, hash text, time float8) order by number
     on conflict (source, block_number, block_hash) do update
       set settled = t.settled or excluded.settled, lasting = t.lasting or excluded.lasting
       where excluded.settled > t.settled or excluded.lasting > t.lasting`,
    [source, JSON.stringify(rows), final, passing],
  )
}

/** Notes which blocks have become final, while the lane still holds their hashes. It waits for no other version. */
export async function settleHeights(db: Queryable, lane: Lane, final: number): Promise<void> {
  const unlocked = (condition: string): string =>
    `source = $2 and (block_number, block_hash) in (
       select block_number, block_hash from _block_times t
       where source = $2 and not (settled and lasting) and ${condition} for update skip locked)`
  await db.rows(
    `with passed as (delete from _block_times where ${unlocked('block_number < $3 and not lasting')})
     update _block_times set settled = true
     where ${unlocked(`not settled and (block_number = $3 or (block_number < $3 and lasting)) and ${IS_HELD}`)}`,
    [lane.storeId, lane.source, final],
  )
}

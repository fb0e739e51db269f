import type { Json } from '#core'
import type { Queryable } from '#postgres'
import type { Lane } from '../lanes/lane-state.ts'
import { versioned } from '../versions/versions.ts'

/** The `args` of the first event that moved a token; null when there is none. Some tokens are named nowhere else. */
export async function sampleArgs(db: Queryable, lane: Lane, token: string): Promise<Json> {
  const [row] = await db.rows<{ args: Json }>(
    `select e.args
     from (select block_number, event_index from ${versioned(lane.storeId, 'transfers')}
           where source = $1 and token = $2 order by block_number limit 1) t
       join ${versioned(lane.storeId, 'events')} e using (block_number, event_index)
     where e.source = $1`,
    [lane.source, token],
  )
  return row?.args ?? null
}

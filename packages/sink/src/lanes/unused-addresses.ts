import type { Queryable } from '#postgres'
import { versioned } from '../versions/versions.ts'
import type { Lane } from './lane-state.ts'

/** Those of the addresses that have no event in a lane. */
export async function unusedAddresses(db: Queryable, lane: Lane, addresses: string[]): Promise<string[]> {
  const rows = await db.rows<{ address: string }>(
    `select address from unnest($2::text[]) address
     where not exists (select from ${versioned(lane.storeId, 'events')} where source = $1 and contract = address)`,
    [lane.source, addresses],
  )
  return rows.map(({ address }) => address)
}

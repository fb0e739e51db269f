import type { Queryable } from '#postgres'
import type { Lane } from '../lanes/lane-state.ts'
import { versioned } from './versions.ts'

export interface LaneBytes {
  /** Its store's partitions, with their indexes. */
  rows: number
  /** Its version's own tables, for all sources together. */
  ownTables: number
}

/** What a lane takes on disk. */
export async function measureLane(db: Queryable, lane: Lane): Promise<LaneBytes> {
  const total = (name: string): string =>
    `coalesce(sum(pg_total_relation_size(to_regclass(quote_ident(${name})))), 0)::float8`
  const [bytes] = await db.rows<LaneBytes>(
    `select (select ${total(`parent || '_p' || id`)} from _partitions where starts_with(parent, $1) and source = $2) as rows,
       (select ${total('relation')} from _version_views where starts_with(relation, $3)) as "ownTables"`,
    [versioned(lane.storeId, ''), lane.source, versioned(lane.versionId, 'user_')],
  )
  return bytes ?? { rows: 0, ownTables: 0 }
}

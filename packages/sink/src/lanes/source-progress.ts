import type { Queryable, Statement } from '#postgres'
import { ACTIVE_VERSION_ID, versioned } from '../versions/versions.ts'
import { LANES } from './lane-state.ts'

/** How far one version has indexed one source. */
export interface SourceProgress {
  versionId: number
  /** The version in whose views its rows are read. */
  storeId: number
  name: string
  /** Null until a node has told it. */
  chainId: string | null
  /** It changes with the source's config, and when another source takes the name. */
  revision: string
  /** The blocks held: none while `block` is below `firstBlock`. */
  firstBlock: number
  block: number
  final: number
  events: number
  /** Whether a load has put off the indexes of some of its events. */
  unindexed?: boolean
}

const PROGRESS = `select l.version_id as "versionId", store_id as "storeId", l.source as name, concat(revision, ' ', created_at) as revision,
  (select chain_id from _sources s where s.name = l.source) as "chainId",
  coalesce(first_block, 0)::float8 as "firstBlock",
  coalesce(block_num, -1)::float8 as block, coalesce(final_block, -1)::float8 as final, events::float8,
  exists (select from _partitions p where parent = '_v' || store_id || '_event_rows' and p.source = c.source and not indexed)
    as unindexed from ${LANES}`

/** Gives a `SourceProgress` for each source of the active version. */
export function progressStatement(): Statement {
  return [`${PROGRESS} where l.version_id = ${ACTIVE_VERSION_ID}`, []]
}

/** The same, unless another version that still exists is named. That one's rows then stay until the transaction ends. */
export async function readSourceProgress(db: Queryable, versionId?: number): Promise<SourceProgress[]> {
  const active = await db.rows<SourceProgress>(...progressStatement())
  if (versionId === undefined || active[0]?.versionId === versionId) return active
  const named = await db.rows<SourceProgress>(`${PROGRESS} where l.version_id = $1`, [versionId])
  if (named.length === 0) return active
  await db.rows(`select from ${versioned(versionId, 'presence')}`)
  return named
}

/** Gives the `name` of each source that any version has, in order. */
export const SOURCE_NAMES: Statement = ['select name from _sources order by 1', []]

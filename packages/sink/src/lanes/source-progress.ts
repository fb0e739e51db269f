import type { Statement } from '#postgres'

/** How far one version has indexed one source. */
export interface SourceProgress {
  versionId: number
  /** The version in whose views its rows are read. */
  storeId: number
  name: string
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

const PROGRESS = `select version_id as "versionId", version_id as "storeId", source as name, concat(revision, ' ', created_at) as revision,
  coalesce(first_block, 0)::float8 as "firstBlock",
  coalesce(block_num, -1)::float8 as block, coalesce(final_block, -1)::float8 as final, events::float8,
  exists (select from _partitions p where parent = '_v' || version_id || '_event_rows' and p.source = c.source and not indexed)
    as unindexed from _cursors c`

/** Gives a `SourceProgress` for each source of the active version, unless another that still exists is named. */
export function progressStatement(versionId?: number): Statement {
  if (versionId === undefined) {
    return [`${PROGRESS} where version_id = (select id from _versions where status = 'active')`, []]
  }
  const namedOrActive = `select id from _versions where id = $1 or status = 'active' order by status = 'active' limit 1`
  return [`${PROGRESS} where version_id = (${namedOrActive})`, [versionId]]
}

/** Gives the `name` of each source that any version has, in order. */
export const SOURCE_NAMES: Statement = ['select name from _sources order by 1', []]

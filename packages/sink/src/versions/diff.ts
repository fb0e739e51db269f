import type { JsonObject } from '#core'
import type { Database, Queryable } from '#postgres'
import type { DiffRequest } from '../admin/requests.ts'
import { type LaneState, listLaneStates } from '../lanes/lane-state.ts'
import { versionView } from './compose.ts'
import { type ComparedSource, type DiffCounts, diffTables, type TableDiff } from './diff-tables.ts'
import { findVersion } from './versions.ts'

export interface DiffSample {
  change: keyof DiffCounts
  block_number: number
  event_index: string
  /** The row in each version. Of a changed row, only the columns that differ. */
  a: JsonObject | null
  b: JsonObject | null
}

export interface DiffGroup extends DiffCounts {
  source: string
  contract: string | null
  name: string | null
  samples: DiffSample[]
}

/** Its own counts and `groups` are those of `events`. */
export interface VersionDiff extends DiffCounts {
  a: string
  b: string
  /** No table differs. */
  same: boolean
  sources: ComparedSource[]
  groups: DiffGroup[]
  tables: TableDiff[]
}

/** What becomes of every table in going from version `a` to version `b`. */
export function diffVersions(db: Database, request: DiffRequest): Promise<VersionDiff> {
  return db.snapshot(async (tx) => {
    const [a, b] = [await findVersion(tx, request.a), await findVersion(tx, request.b)]
    const laneStates = [...(await listLaneStates(tx, a.id)), ...(await listLaneStates(tx, b.id))]
    const sources = [...new Set(laneStates.map(({ source }) => source))].sort().map((name) => {
      const reach = Math.min(...laneStates.filter(({ source }) => source === name).map(reachOf))
      return { name, to_block: Number.isFinite(reach) ? reach : null }
    })
    const groups: DiffGroup[] = []
    const isShared = ({ name }: ComparedSource): boolean => {
      const [one, other] = laneStates.filter(({ source }) => source === name)
      return one?.storeId === other?.storeId
    }
    const apart = sources.filter((source) => !isShared(source))
    const [eventsA, eventsB] = [await versionView(tx, a.id, 'events'), await versionView(tx, b.id, 'events')]
    for (const source of apart) groups.push(...(await diffSource(tx, eventsA, eventsB, source, request.samples)))
    const total = (change: keyof DiffCounts): number => groups.reduce((sum, group) => sum + group[change], 0)
    const counts = { added: total('added'), removed: total('removed'), changed: total('changed') }
    const tables = await diffTables(tx, [a.id, b.id], { all: sources, apart }, request.samples)
    const same = [counts, ...tables].every(({ added, removed, changed }) => added + removed + changed === 0)
    return { a: a.appVersion, b: b.appVersion, same, ...counts, sources, groups, tables }
  })
}

/** Blocks that a version has yet to reach are no difference. Those beyond its end_block are. */
function reachOf({ position, trail, config }: LaneState): number {
  const trailed = trail ? [trail.block, (trail.rewrittenFrom ?? Number.POSITIVE_INFINITY) - 1] : []
  const block = Math.min(position?.block ?? -1, ...trailed)
  return config.endBlock !== null && block >= config.endBlock ? Number.POSITIVE_INFINITY : block
}

function diffSource(
  db: Queryable,
  a: string,
  b: string,
  source: ComparedSource,
  samples: number,
): Promise<DiffGroup[]> {
  const rows = (events: string): string => `(select * from ${events} where source = $1 and block_number <= $2)`
  const sampled = (events: string): string =>
    `(select to_jsonb(e) - '{source,block_number,event_index}'::text[] from ${rows(events)} e
      where e.block_number = d.block_number and e.event_index = d.event_index)`
  const without = (own: string, other: string): string =>
    `(select jsonb_object_agg(key, value) from jsonb_each(${own}) where value is distinct from ${other} -> key)`
  const count = (change: keyof DiffCounts): string =>
    `count(*) filter (where change = '${change}')::float8 as ${change}`
  return db.rows<DiffGroup>(
    `with differing as (
       select block_number, event_index, coalesce(b.contract, a.contract) as contract, coalesce(b.name, a.name) as name,
         case when a.source is null then 'added' when b.source is null then 'removed' else 'changed' end as change
       from ${rows(a)} a full join ${rows(b)} b using (block_number, event_index)
       where a is distinct from b),
     ranked as (
       select *, row_number() over (partition by contract, name, change order by block_number, event_index) as rank
       from differing)
     select $1::text as source, contract, name, ${count('added')}, ${count('removed')}, ${count('changed')},
       coalesce(json_agg((
         select json_build_object('change', d.change, 'block_number', d.block_number, 'event_index', d.event_index::text,
           'a', ${without('a', 'b')}, 'b', ${without('b', 'a')})
         from (select ${sampled(a)} as a, ${sampled(b)} as b) pair
       ) order by block_number, event_index) filter (where rank <= $3), '[]') as samples
     from ranked d group by contract, name order by contract, name`,
    [source.name, source.to_block ?? Number.MAX_SAFE_INTEGER, samples],
  )
}

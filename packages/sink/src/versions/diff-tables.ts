import type { JsonObject } from '#core'
import { escapeIdentifier, type Queryable } from '#postgres'
import { readLaneState } from '../lanes/lane-state.ts'
import { versionView } from './compose.ts'
import { versioned } from './versions.ts'

export interface DiffCounts {
  added: number
  removed: number
  changed: number
}

export interface TableDiff extends DiffCounts {
  table: string
  source: string
  /** Rows of present state that changed after the last block that both versions have. */
  not_compared: number
  /** Numbers are text here, so that none is rounded. Of a changed row, only the columns that differ. */
  samples: { change: keyof DiffCounts; key: JsonObject; a: JsonObject | null; b: JsonObject | null }[]
}

export interface ComparedSource {
  name: string
  /** Where the version that is behind stands; null when all rows of both are compared. */
  to_block: number | null
}

interface ComparedTable {
  name: string
  /** In each version; null where it has no such table. */
  relations: (string | null)[]
  /** Empty when the versions key it differently, so that only whole rows can be matched. */
  key: string[]
  ignored?: string[]
  /** For present state from which rows can vanish: selects the key of each row that a later block has touched. */
  touchedLater?(storeId: number): string
  /** True where versions that share a source's store can still differ. */
  own?: true
}

const LATER = 'where source = $1 and block_number > $2'

const BUILT_IN: Omit<ComparedTable, 'relations'>[] = [
  { name: 'transfers', key: ['block_number', 'event_index', 'transfer_index'] },
  {
    name: 'balances',
    key: ['token', 'token_id', 'holder'],
    touchedLater: (id) =>
      `select token, token_id, unnest(array[from_address, to_address]) as holder from ${versioned(id, 'transfers')} ${LATER}`,
  },
  {
    name: 'table_rows',
    key: ['contract', 'scope', 'table_name', 'primary_key'],
    touchedLater: (id) =>
      `select contract, scope, table_name, primary_key from ${versioned(id, 'row_changes')} ${LATER}`,
  },
  { name: 'blocks', key: ['block_number'] },
  { name: 'transactions', key: ['block_number', 'tx_index'] },
  {
    name: 'dead_letters',
    key: ['block_number', 'event_index', 'stage'],
    ignored: ['created_at', 'resolved_at'],
    own: true,
  },
]

/** Compares every table but `events`, and gives those that differ or could not be compared whole. `apart` are the sources that the two do not share. */
export async function diffTables(
  db: Queryable,
  versionIds: [a: number, b: number],
  sources: { all: ComparedSource[]; apart: ComparedSource[] },
  samples: number,
): Promise<TableDiff[]> {
  const builtIn: ComparedTable[] = []
  for (const table of BUILT_IN) {
    const relations = [
      await versionView(db, versionIds[0], table.name),
      await versionView(db, versionIds[1], table.name),
    ]
    builtIn.push({ ...table, relations })
  }
  const diffs: TableDiff[] = []
  for (const table of [...builtIn, ...(await userTables(db, versionIds))]) {
    for (const { name, to_block: toBlock } of table.own ? sources.all : sources.apart) {
      const parameters = [name, toBlock ?? Number.MAX_SAFE_INTEGER, samples, table.ignored ?? []]
      const query = diffQuery(table, await storesOf(db, versionIds, name))
      const [counts] = await db.rows<Omit<TableDiff, 'table' | 'source'>>(query, parameters)
      if (counts && counts.added + counts.removed + counts.changed + counts.not_compared > 0)
        diffs.push({ table: table.name, source: name, ...counts })
    }
  }
  return diffs
}

async function storesOf(db: Queryable, versionIds: number[], source: string): Promise<number[]> {
  const storeIds: number[] = []
  for (const versionId of versionIds) {
    const laneState = await readLaneState(db, { versionId, source })
    if (laneState) storeIds.push(laneState.storeId)
  }
  return storeIds
}

/** Handlers' tables and `[[tables]]`, which unlike typed views have a primary key. */
async function userTables(db: Queryable, versionIds: number[]): Promise<ComparedTable[]> {
  const found = await db.rows<{ versionId: number; name: string; relation: string; key: string[] }>(
    `select version_id as "versionId", name, relation, array(
       select attname::text from pg_attribute
       where attrelid = indrelid and attnum = any(indkey) and attname <> 'source' order by attname) as key
     from _version_views join pg_index on indrelid = to_regclass(quote_ident(relation)) and indisprimary
     where version_id = any($1) order by name`,
    [versionIds],
  )
  return [...new Set(found.map(({ name }) => name))].map((name) => {
    const copies = versionIds.map((id) => found.find((table) => table.versionId === id && table.name === name))
    const [key = [], otherKey = key] = copies.flatMap((copy) => (copy ? [copy.key] : []))
    const relations = copies.map((copy) => copy?.relation ?? null)
    return { name, relations, key: String(key) === String(otherKey) ? key : [], own: true }
  })
}

/** Rows are compared as jsonb, since the versions need not have the same columns. */
function diffQuery({ relations, key, touchedLater }: ComparedTable, storeIds: number[]): string {
  const columns = key.map(escapeIdentifier)
  const keyOfRow =
    key.length > 0 ? `(select to_jsonb(k.*) from (select ${columns.map((name) => `t.${name}`)}) k)` : 'to_jsonb(t.*)'
  const [a, b] = relations.map((relation) =>
    relation === null
      ? '(select null::jsonb as key, null::jsonb as data, false as later where false)'
      : `(select ${keyOfRow} as key, to_jsonb(t.*) - 'source' - $4::text[] as data, t.block_number > $2 as later
          from ${escapeIdentifier(relation)} t
          where t.source = $1 ${key.includes('block_number') ? 'and t.block_number <= $2' : ''})`,
  )
  const touched = touchedLater
    ? `key in (select to_jsonb(t.*) from (${storeIds.map(touchedLater).join(' union ')}) t)`
    : 'false'
  const shown = (own: string, other: string): string =>
    `(select jsonb_object_agg(c.key, case when jsonb_typeof(c.value) = 'number' then to_jsonb(c.value::text) else c.value end)
      from jsonb_each(${own}) c where c.value is distinct from ${other} -> c.key)`
  const count = (change: string): string => `count(*) filter (where change = '${change}')::float8 as ${change}`
  return `with differing as (
      select key, a.data as a, b.data as b,
        case when a.later or b.later or ${touched} then 'not_compared'
          when a.data is null then 'added' when b.data is null then 'removed' else 'changed' end as change
      from ${a} a full join ${b} b using (key) where a.data is distinct from b.data),
    ranked as (select *, row_number() over (partition by change order by key) as rank from differing)
    select ${['added', 'removed', 'changed', 'not_compared'].map(count)},
      coalesce(json_agg(json_build_object('change', change, 'key', ${shown('d.key', 'null::jsonb')},
          'a', ${shown('d.a', 'd.b')}, 'b', ${shown('d.b', 'd.a')}) order by change, rank)
        filter (where rank <= $3 and change <> 'not_compared'), '[]') as samples
    from ranked d`
}

import { digestOf } from '#core'
import { type Database, escapeIdentifier, lockNamed, type Transaction } from '#postgres'
import { keeping } from './measures.ts'
import { type RollupPlan, sumsTable } from './plan.ts'
import { asFormat, RollupQueries } from './queries.ts'

/** The query of a version's view of a rollup. `names` are those of its keys, and then of its measures. */
export function rollupQuery(versionId: number, plan: RollupPlan, names: string[]): string {
  const digest = digestOf(plan)
  const { table, columns } = new RollupQueries(digest, plan)
  const values = [
    ...plan.keys.map((_, at) => `k${at}`),
    ...plan.measures.map((measure, at) => keeping(measure).show(`v${at}`)),
  ]
  const open = (keysOnly: boolean): string => `_open_sums(${versionId}, '${digest}', ${keysOnly})`
  // With a WHERE in an arm, the planner would no longer read the stored sums in the order of their index.
  return `select source, bucket, ${values.map((sql, at) => `${sql} as ${escapeIdentifier(names[at] as string)}`)}
    from (select false as open, * from ${table}
          union all select true, * from ${open(false)} open (${columns.map((column) => column.join(' '))})) sums
    where open
      or (part_id in (select part_id from _rollup_inputs where version_id = ${versionId} and digest = '${digest}')) is true
      and (part_id, key) not in (select * from ${open(true)} open (part_id integer, key bytea))`
}

/** Gives a version just these rollups. New ones start with nothing settled. The caller holds the `versions` lock. */
export async function useRollups(tx: Transaction, versionId: number, plans: RollupPlan[]): Promise<void> {
  const wanted = new Map(plans.map((plan) => [digestOf(plan), plan]))
  for (const [digest, plan] of wanted) {
    const queries = new RollupQueries(digest, plan)
    const formats = [asFormat((scope) => queries.merged(scope)), asFormat((scope) => queries.touched(scope))]
    // The formats are renewed, since a later release may have better ones.
    await tx.rows(
      `insert into _rollups as r values ($1, $2, $3, $4) on conflict (digest) do update
       set open_sums = $3, open_keys = $4 where (r.open_sums, r.open_keys) <> ($3, $4)`,
      [digest, JSON.stringify(plan), ...formats],
    )
    if ((await tx.rows('select where to_regclass($1) is null', [queries.table])).length > 0) await create(tx, queries)
  }
  await tx.rows(
    `with unused as (delete from _version_rollups where version_id = $1 and digest <> all($2))
     insert into _version_rollups select $1, unnest($2::text[]) on conflict do nothing`,
    [versionId, [...wanted.keys()]],
  )
}

async function create(tx: Transaction, { table, columns, plan }: RollupQueries): Promise<void> {
  await tx.rows(
    `create table ${table} (${columns.map((column) => column.join(' '))}, primary key (bucket, part_id, key))`,
  )
  // Unlike a B-tree, it takes text of any length.
  if (plan.keys[0]?.type === 'text') await tx.rows(`create index on ${table} using spgist (k0)`)
}

/** Goes before a query of all of `_rollup_inputs`. Choosing the order of its joins takes far longer than running them. */
export const JOIN_AS_WRITTEN = 'set local join_collapse_limit = 1;'

const UNUSED_PARTS = `select id, digest from _rollup_parts p where not exists (select from _rollup_inputs where part_id = p.id)`
const UNUSED_ROLLUPS = `select digest from _rollups r where not exists (select from _version_rollups where digest = r.digest)`

/** Removes the sums that no version reads any more. */
export async function removeUnusedSums(db: Database): Promise<void> {
  const anyUnused = `${JOIN_AS_WRITTEN} select where exists (${UNUSED_PARTS}) or exists (${UNUSED_ROLLUPS})`
  if ((await db.rows(anyUnused)).length === 0) return
  await db.transaction(async (tx) => {
    await tx.rows(`set local lock_timeout = '100ms'`)
    await lockNamed(tx, 'versions')
    for (const { digest } of await tx.rows<{ digest: string }>(UNUSED_ROLLUPS)) {
      await tx.rows(
        `with parts as (delete from _rollup_parts where digest = '${digest}' returning id)
         delete from _rollup_members where part_id in (table parts);
         delete from _rollups where digest = '${digest}'; drop table ${sumsTable(digest)}`,
      )
    }
  })
  for (const { id, digest } of await db.rows<{ id: number; digest: string }>(`${JOIN_AS_WRITTEN} ${UNUSED_PARTS}`)) {
    await db.transaction((tx) =>
      tx.rows(
        `delete from _rollup_parts where id = ${id}; delete from _rollup_members where part_id = ${id};
         delete from ${sumsTable(digest)} where part_id = ${id}`,
      ),
    )
  }
}

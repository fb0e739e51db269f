import type { BlockSpan } from '#core'
import {
  cancellableTransaction,
  type Database,
  escapeLiteral,
  lockNamed,
  type Queryable,
  type Transaction,
} from '#postgres'
import { countsDistinct, type RollupPlan } from './plan.ts'
import { RollupQueries, type Scope } from './queries.ts'
import { JOIN_AS_WRITTEN } from './tables.ts'

/** One source's share of a rollup, where it has blocks that are not settled. */
export interface OpenPart {
  digest: string
  plan: RollupPlan
  storeId: number
  source: string
  relation: string
  backfilling: boolean
}

interface PartState {
  /** Null until the part has been created. */
  id: number | null
  revision: string
  settled: string
  /** In seconds. */
  openBucket: number | null
  /** The first block above all that are settled. */
  top: number
  /** The first run of final blocks that are not. */
  gap: BlockSpan | null
}

interface Row {
  block: number
  bucket: number
}

/** About a second's work. */
const ROWS_PER_STEP = 250_000

/** A trailing lane changes its tables without the cursor's lock, so their sums wait until it writes its store. */
const MAY_SETTLE = `case plan ->> 'reads' when 'changing' then false when 'log' then not trails else true end`

export function listOpenParts(db: Queryable): Promise<OpenPart[]> {
  return db.rows<OpenPart>(
    `${JOIN_AS_WRITTEN}
     select distinct on (digest, store_id, i.source, relation) digest, plan, store_id as "storeId", i.source, relation,
       exists (select from _lanes l join _progress p using (version_id, source)
               where l.store_id = i.store_id and l.source = i.source and l.trail_block is null
                 and p.state = 'backfilling' and p.target > i.block_num) as backfilling
     from _rollup_inputs i join _rollups using (digest) join _versions v on v.id = i.version_id
     where v.status <> 'retired' and lower('{[0,)}' - settled) <= block_num and ${MAY_SETTLE}`,
  )
}

/**
 * Settles some more of a part's final blocks, and says whether there may be more to do. Any number of processes may
 * call it. It takes no lock until its sums are ready, and throws them away if their rows have changed meanwhile.
 */
export async function settleStep(
  db: Database,
  part: OpenPart,
  { rows = ROWS_PER_STEP, signal }: { rows?: number; signal?: AbortSignal } = {},
): Promise<boolean> {
  const outcome = await cancellableTransaction(db, { signal }, async (tx) => {
    // The planner expects too many groups, and of a new load too few rows. Hashing, or an index's order, beats its sorts.
    const turn = await tx.rows(
      `select set_config('jit', 'off', true), set_config('enable_sort', 'off', true), set_config('work_mem', '64MB', true)
       where pg_try_advisory_xact_lock(hashtextextended(current_schema() || ':settle ' || $1, 0))`,
      [[part.digest, part.relation, part.source].join(' ')],
    )
    const state = turn.length > 0 && (await readState(tx, part))
    if (!state) return false
    return state.id === null ? 'new' : new Step(tx, part, state).take(rows)
  })
  return outcome === 'new' ? createPart(db, part) : outcome
}

/** It waits for an open change of the rows, which could not know to unsettle it. */
function createPart(db: Database, { digest, storeId, source, relation }: OpenPart): Promise<boolean> {
  return db.transaction(async (tx) => {
    const stores = await tx.rows(
      'select from _cursors where version_id = $1 and source = $2 and block_num is not null for share',
      [storeId, source],
    )
    if (stores.length === 0) return false
    await lockNamed(tx, 'rollup parts')
    await tx.rows(
      'insert into _rollup_parts (digest, store_id, source, relation) values ($1, $2, $3, $4) on conflict do nothing',
      [digest, storeId, source, relation],
    )
    return true
  })
}

async function readState(
  tx: Transaction,
  { digest, storeId, source, relation }: OpenPart,
): Promise<PartState | undefined> {
  const [state] = await tx.rows<PartState>(
    `select part_id as id, revision, settled::text, extract(epoch from open_bucket)::float8 as "openBucket",
       coalesce(upper(settled), 0)::float8 as top, (
       select json_build_object('from', lower(gap), 'to', upper(gap) - 1)
       from unnest(int8multirange(int8range(0, greatest(final_block + 1, 0))) - settled) gap limit 1) as gap
     from _rollup_inputs join _rollups using (digest)
     where digest = $1 and store_id = $2 and source = $3 and relation = $4 and ${MAY_SETTLE} limit 1`,
    [digest, storeId, source, relation],
  )
  return state
}

class Step {
  private readonly tx: Transaction
  private readonly part: OpenPart
  private readonly state: PartState
  private readonly queries: RollupQueries

  constructor(tx: Transaction, part: OpenPart, state: PartState) {
    this.tx = tx
    this.part = part
    this.state = state
    this.queries = new RollupQueries(part.digest, part.plan)
  }

  async take(rows: number): Promise<boolean> {
    const { gap } = this.state
    if (countsDistinct(this.part.plan) && (await this.openNextBucket())) return true
    const to = gap && (await this.chooseEnd(gap, rows))
    if (!gap || to === null) return false
    await this.settle({ from: gap.from, to })
    return true
  }

  /** Members cost more than sums, so distinct values are counted a whole bucket at a time wherever that can be done. */
  private async chooseEnd(gap: BlockSpan, rows: number): Promise<number | null> {
    const { plan, backfilling } = this.part
    const within = `block_number between ${gap.from} and ${gap.to}`
    const far = await this.findRow(within, `offset ${rows}`)
    if (!countsDistinct(plan)) return far?.block ?? gap.to
    const last = await this.findRow(within, 'desc')
    if (!last) return gap.to
    const firstAfter = ({ block, bucket }: Row): Promise<Row | undefined> =>
      this.findRow(`block_number between ${block + 1} and ${gap.to}`, '', `bucket <> to_timestamp(${bucket})`)
    if (far && far.bucket !== last.bucket) return ((await firstAfter(far))?.block ?? gap.to + 1) - 1
    if (!backfilling) return gap.to
    // The last bucket is still being filled.
    if ((await this.findRow(within))?.bucket === last.bucket) return null
    return (await this.findRow(within, 'desc', `bucket <> to_timestamp(${last.bucket})`))?.block ?? null
  }

  private async settle({ from, to }: BlockSpan): Promise<void> {
    const { queries, state } = this
    const { id, revision, settled, openBucket } = state
    const scope = this.scope(`block_number between ${from} and ${to}`)
    const after = `('${settled}'::int8multirange + '{[${from},${to}]}')`
    const changes = queries.columns
      .filter(([name]) => /^v|_block$/.test(name))
      .map(([name]) => `${name} = excluded.${name}`)
    const members = `, members as (
      insert into _rollup_members select members.* from claimed, (${queries.members(scope)}) members on conflict do nothing)`
    // The count makes the part's lock wait until the sums are ready, and all that is written waits for the lock.
    await this.tx.rows(
      `with sums as materialized (${queries.merged(scope, `block_number <@ ${after}`)}),
       claimed as (
         update _rollup_parts set settled = ${after}, revision = revision + 1
         where id = ${id} and revision = ${revision} and (select count(*) from sums) >= 0 returning id)
       ${openBucket === null ? '' : members}
       insert into ${queries.table} select sums.* from claimed, sums
       on conflict (bucket, part_id, key) do update set ${changes}`,
    )
  }

  /** If the next row belongs to a bucket that has sums, notes the distinct values of that one in place of the last. */
  private async openNextBucket(): Promise<boolean> {
    const { tx, queries } = this
    const { id, revision, settled, top, openBucket } = this.state
    const next = await this.findRow(`block_number >= ${top}`)
    if (!next || next.bucket === openBucket) return false
    const [span] = await tx.rows<BlockSpan>(
      `select min(first_block)::float8 as from, max(last_block)::float8 as to from ${queries.table}
       where bucket = to_timestamp($1) and part_id = $2 having count(*) > 0`,
      [next.bucket, id],
    )
    if (!span) return false
    const blocks = `block_number between ${span.from} and ${span.to} and block_number <@ '${settled}'::int8multirange`
    const members = queries.members({ ...this.scope(blocks), openBucket: `${next.bucket}` })
    const claimed = await tx.rows(
      `savepoint opening; delete from _rollup_members where part_id = ${id}; insert into _rollup_members ${members};
       update _rollup_parts set open_bucket = to_timestamp(${next.bucket}), revision = revision + 1
       where id = ${id} and revision = ${revision} returning id`,
    )
    if (claimed.length === 0) await tx.rows('rollback to opening')
    return true
  }

  /** The first row in the order of blocks, or as `order` goes on to say. */
  private async findRow(blocks: string, order = '', condition = 'true'): Promise<Row | undefined> {
    const [row] = await this.tx.rows<Row>(
      `select block_number::float8 as block, extract(epoch from bucket)::float8 as bucket from (
         select block_number, bucket from ${this.queries.rows(this.scope(blocks))}
         where bucket is not null and ${condition} order by block_number ${order} limit 1) found`,
    )
    return row
  }

  private scope(blocks: string): Scope {
    const { relation, source } = this.part
    const { id, openBucket } = this.state
    return { relation, source: escapeLiteral(source), blocks, partId: `${id}`, openBucket: `${openBucket}` }
  }
}

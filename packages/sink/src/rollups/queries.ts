import { digestOfValues, keeping } from './measures.ts'
import { countsDistinct, type RollupPlan, sumsTable } from './plan.ts'

/** Some blocks of one part, each value as SQL. `_open_sums` gives them in this order. */
export interface Scope {
  relation: string
  source: string
  /** A condition on `block_number`. */
  blocks: string
  partId: string
  /** In seconds, or null. */
  openBucket: string
}

const SCOPE: (keyof Scope)[] = ['relation', 'source', 'blocks', 'partId', 'openBucket']

/** The SQL of one rollup. Reading and settling use the same query, so they cannot disagree. */
export class RollupQueries {
  readonly table: string
  readonly plan: RollupPlan
  /** Its stored columns, each with its type. */
  readonly columns: [name: string, type: string][]
  private readonly keys: string[]
  private readonly group: [sql: string, type: string][]

  constructor(digest: string, plan: RollupPlan) {
    this.table = sumsTable(digest)
    this.plan = plan
    this.keys = plan.keys.map((_, at) => `k${at}`)
    this.group = [
      ['bucket', 'timestamp with time zone'],
      ...plan.keys.map(({ type }, at): [string, string] => [`k${at}`, type]),
    ]
    this.columns = [
      ['part_id', 'integer'],
      ['source', 'text'],
      ['bucket', 'timestamptz'],
      ['key', 'bytea'],
      ['first_block', 'bigint'],
      ['last_block', 'bigint'],
      ...plan.keys.map(({ type, collation }, at): [string, string] => [`k${at}`, `${type} ${collation}`]),
      ...plan.measures.map((measure, at): [string, string] => [`v${at}`, keeping(measure).type]),
    ]
  }

  /** The rows to be summed: their places, their buckets, their keys and the values of their measures. */
  rows(scope: Scope, blocks = scope.blocks): string {
    const { order, bucket, where, keys, measures } = this.plan
    const columns = [
      ...order,
      `${bucket} as bucket`,
      ...keys.map(({ sql }, at) => `${sql} as k${at}`),
      ...measures.map(({ sql }, at) => `${sql} as v${at}`),
    ]
    return `(select ${columns} from ${scope.relation} where source = ${scope.source} and (${blocks}) and (${where})) summed`
  }

  /** The groups that have rows in the scope, each as it is with those rows added. `counted` are all the blocks then. */
  merged(scope: Scope, counted = 'true'): string {
    const { measures } = this.plan
    const merged = measures.map((measure, at) => `${keeping(measure).merge(`stored.v${at}`, `fresh.v${at}`)} as v${at}`)
    const shown = this.columns.map(([name]) => name)
    for (const [at, { aggregate }] of measures.entries()) {
      if (aggregate !== 'distinct') continue
      const recounted = `((table recounted) -> encode(key, 'hex') ->> 'v${at}')::bigint`
      shown[shown.indexOf(`v${at}`)] = `case when was_closed then ${recounted} else v${at} end as v${at}`
    }
    return `with merged as (
        select ${scope.partId} as part_id, ${scope.source}::text as source, fresh.bucket, fresh.key,
          least(stored.first_block, fresh.first_block) as first_block,
          greatest(stored.last_block, fresh.last_block) as last_block,
          ${[...this.keys.map((key) => `fresh.${key}`), ...merged]},
          stored.key is not null and (fresh.${isOpen(scope)}) is not true as was_closed
        from (${this.fresh(scope)}) fresh
          left join lateral (
            select * from ${this.table}
            where bucket = fresh.bucket and part_id = ${scope.partId} and key = fresh.key limit 1) stored on true)
      ${countsDistinct(this.plan) ? `, recounted as (${this.recount(scope, counted)})` : ''}
      select ${shown} from merged`
  }

  /**
   * The sums of just the scope's rows. A distinct count takes only the values that are not members.
   * Grouping by each such value, and then again without it, takes half the time of `count(distinct)`, which sorts.
   */
  private fresh(scope: Scope): string {
    const { measures, order } = this.plan
    const group = ['bucket', ...this.keys]
    const distinct = this.distinctAt()
    // The first pass over the rows also works out all else.
    const passes = (distinct.length > 0 ? distinct : [null]).map((own, pass) => {
      const values = measures.map((measure, at) => {
        if (distinct.includes(at)) return at === own ? `v${at}` : `null::${measure.type} as v${at}`
        const { over, type } = keeping(measure)
        return `${pass > 0 ? `null::${type}` : `${over(`v${at}`, order)} filter (where v${at} is not null)`} as v${at}`
      })
      return `select ${group}, min(block_number) as first_block, max(block_number) as last_block, ${values}
        from ${this.rows(scope)} where bucket is not null group by ${own === null ? group : [...group, `v${own}`]}`
    })
    const totals = measures.map((measure, at) => {
      const { combine, type } = keeping(measure)
      if (!distinct.includes(at)) return `${combine}(v${at})::${type} as v${at}`
      // A subquery of one value is a look-up in the index, where NOT EXISTS may read all members.
      return `count(v${at}) filter (where case when v${at} is not null and ${isOpen(scope)} then (
        select true from _rollup_members where part_id = ${scope.partId} and member = ${this.member(at)}) end is null) as v${at}`
    })
    return `select ${group}, ${digestOfValues(this.group)} as key,
        min(first_block) as first_block, max(last_block) as last_block, ${totals}
      from (${passes.join(' union all ')}) passes group by ${group}`
  }

  /** What names the groups that have rows in the scope. */
  touched(scope: Scope): string {
    return `select ${scope.partId}, ${digestOfValues(this.group)} from ${this.rows(scope)} group by ${['bucket', ...this.keys]}`
  }

  /** The distinct values that the scope has in its open bucket, as rows for `_rollup_members`. */
  members(scope: Scope): string {
    const selects = this.distinctAt().map(
      (at) =>
        `select ${scope.partId}, ${this.member(at)} from ${this.rows(scope)}
         where ${isOpen(scope)} and v${at} is not null group by ${['bucket', ...this.keys, `v${at}`]}`,
    )
    return selects.join(' union all ')
  }

  /**
   * Without its members, a stored count cannot be added to, so its bucket is counted again from the rows. That is
   * rare: it takes a row after a pause, before the bucket has been opened again, or a time that goes backwards.
   */
  private recount(scope: Scope, counted: string): string {
    const counts = this.distinctAt().map((at) => `'v${at}', count(distinct v${at})`)
    return `select jsonb_object_agg(encode(key, 'hex'), counts)
      from (select bucket as start, min(first_block) as first, max(last_block) as last
            from merged where was_closed group by bucket) closed,
        lateral (
          select ${digestOfValues(this.group)} as key, jsonb_build_object(${counts}) as counts
          from ${this.rows(scope, `block_number between closed.first and closed.last and ${counted}`)}
          where bucket = closed.start group by ${['bucket', ...this.keys]}) groups`
  }

  private distinctAt(): number[] {
    return this.plan.measures.flatMap(({ aggregate }, at) => (aggregate === 'distinct' ? at : []))
  }

  private member(at: number): string {
    return digestOfValues([...this.group, [`${at}`, 'integer'], [`v${at}`, this.plan.measures[at]?.type ?? '']])
  }
}

function isOpen({ openBucket }: Scope): string {
  return `bucket = to_timestamp(${openBucket})`
}

/** A query as an argument for SQL's `format`. */
export function asFormat(query: (scope: Scope) => string): string {
  const marks = Object.fromEntries(SCOPE.map((name, at) => [name, `\0${at + 1}$s`])) as unknown as Scope
  return query(marks).replaceAll('%', '%%').replaceAll('\0', '%')
}

import type pg from 'pg'
import { describeError } from '#core'
import { escapeIdentifier, sqlState, type Transaction } from '#postgres'
import { type Expression, isNumber, type Measure, type RollupPlan } from '#sink/rollups'
import { type Problem, RequestError } from '../requests/problem.ts'
import { isPassing } from '../stable/attempt.ts'
import type { NamedRollup } from './shipped.ts'
import { bucketOf, type MeasureSpec, type RollupSpec } from './spec.ts'

/** A relation that a rollup can read. */
export interface Input {
  relation: string
  reads: RollupPlan['reads']
  columns: string[]
}

type Path = Problem['path']

const TRIAL = '_rollup_trial'
const TIME = 'timestamp with time zone'
const ORDERED = ['smallint', 'integer', 'bigint', 'numeric', 'text', 'date', TIME]
/** A sum of floats would depend on the order of adding. */
const CONVERTED: Record<string, string> = {
  real: 'numeric',
  'double precision': 'numeric',
  'character varying': 'text',
}
/** The columns that order the rows of one block, where a relation has them. */
const PLACES = ['event_index', 'tx_index', 'transfer_index', 'item_index', 'row_index']
const NOT_IMMUTABLE = '42P17'
const UNDEFINED_COLUMN = '42703'

/** Checks an entry of `[[rollups]]` against what it reads, and works out its types. */
export async function resolveRollup(tx: Transaction, spec: RollupSpec, input: Input): Promise<NamedRollup> {
  // The search path is that of the function which will run its SQL.
  await tx.rows(
    `savepoint trial; create table ${TRIAL} as select * from ${input.relation} with no data;
     select set_config('search_path', quote_ident(current_schema()), true)`,
  )
  try {
    return await new Resolver(tx, input).resolve(spec)
  } finally {
    await tx.rows('rollback to trial; release trial')
  }
}

class Resolver {
  private readonly tx: Transaction
  private readonly input: Input
  private readonly columns: NamedRollup['columns'] = []

  constructor(tx: Transaction, input: Input) {
    this.tx = tx
    this.input = input
  }

  async resolve(spec: RollupSpec): Promise<NamedRollup> {
    const { reads, columns } = this.input
    if (spec.time === 'block_time' && !columns.includes(spec.time))
      throw new RequestError({ path: ['time'], message: `is needed, since ${spec.from} has no block_time.` })
    const time = await this.expression(spec.time, ['time'], [TIME])
    const where = spec.where ? (await this.expression(spec.where, ['where'], ['boolean'])).sql : 'true'
    const keys: Expression[] = []
    for (const key of spec.groupBy ?? []) if (key !== 'source') keys.push(await this.key(key))
    const measures: Measure[] = []
    for (const [name, measure] of Object.entries(spec.columns)) measures.push(await this.measure(name, measure))

    const mentions = [where, ...[...keys, ...measures].map(({ sql }) => sql)].join(' ')
    const ordered = measures.some(({ aggregate }) => aggregate === 'first' || aggregate === 'last')
    const plan: RollupPlan = {
      from: spec.from,
      reads,
      usesDecimals: reads === 'events' && /decimals|whole_(?!tokens\b)/i.test(mentions),
      bucket: bucketOf(time.sql, spec.every),
      where,
      keys,
      measures,
      order: ['block_number', ...PLACES.filter((place) => ordered && reads !== 'changing' && columns.includes(place))],
    }
    const period = typeof spec.every === 'number' ? `${spec.every} minutes` : spec.every
    const description = spec.description ?? `Sums of ${spec.from} for each ${PERIOD_NAMES[period] ?? period}.`
    return { name: spec.name, description, plan, columns: this.columns }
  }

  private async key(written: string): Promise<Expression> {
    const path = ['group_by']
    const [, sql = written, alias] = /^(.*\S)\s+as\s+"?([a-z_][a-z0-9_]{0,62})"?$/is.exec(written) ?? []
    const key = await this.expression(sql, path, [...ORDERED, 'boolean', 'jsonb'])
    const name = alias?.toLowerCase() ?? this.columnNamed(sql)
    if (!name) throw new RequestError({ path, message: `needs a name for its SQL, as in "${written} as NAME".` })
    this.addColumn(name, `The group's ${sql}.`, path)
    return asComparable(key)
  }

  private async measure(name: string, { aggregate, of }: MeasureSpec): Promise<Measure> {
    const path = ['columns', name]
    const types = aggregate === 'min' || aggregate === 'max' ? ORDERED : [...ORDERED, 'boolean', 'jsonb']
    const value = await this.expression(of === '*' ? '1' : of, path, types)
    if (aggregate === 'sum' && !isNumber(value))
      throw new RequestError({ path, message: `adds up ${value.type}. Cast it, as in sum((${of})::numeric).` })
    this.addColumn(name, aggregate === 'distinct' ? `count(distinct ${of})` : `${aggregate}(${of})`, path)
    return { aggregate, ...(aggregate === 'distinct' ? asComparable(value) : value) }
  }

  private addColumn(name: string, description: string, path: Path): void {
    if (['source', 'bucket', ...this.columns.map((column) => column.name)].includes(name))
      throw new RequestError({ path, message: `gives the view a second column "${name}". Choose another name.` })
    this.columns.push({ name, description })
  }

  /** A lone name needs no quotes, even if it is `from` or `to`. */
  private columnNamed(written: string): string | undefined {
    return this.input.columns.find((column) => written === column || written === `"${column}"`)
  }

  private async expression(written: string, path: Path, types: string[]): Promise<Expression> {
    const column = this.columnNamed(written)
    // The line break ends a comment.
    const sql = column ? escapeIdentifier(column) : `(${written}\n)`
    const ask = async (question: string): Promise<string> => {
      const value = `(select ${sql} from ${TRIAL})`
      return (await this.run(`select ${question}(${value})::text as answer`, path))[0]?.answer as string
    }
    // PostgreSQL allows in an index just what a stored sum allows: what depends on its row alone.
    await this.run(`create index on ${TRIAL} (source) where ${sql} is null`, path)
    const found = await ask('pg_typeof')
    const type = CONVERTED[found] ?? found
    if (!types.includes(type)) {
      const message = `has the type ${found}, where ${types.length > 1 ? 'a number or text' : types[0]} is needed.`
      throw new RequestError({ path, message })
    }
    const collation = type === 'text' ? `collate ${(await ask('pg_collation_for')) ?? '"default"'}` : ''
    return { sql: type === found ? sql : `${sql}::${type}`, type, collation }
  }

  private async run(text: string, path: Path): Promise<{ answer: string | null }[]> {
    try {
      // The extended protocol takes one statement only, whatever the text holds.
      return (await this.tx.client.query({ text, queryMode: 'extended' } as pg.QueryConfig)).rows
    } catch (error) {
      const state = sqlState(error)
      if (state === undefined || isPassing(error)) throw error
      const said = describeError(error)
      const name = state === UNDEFINED_COLUMN && /"(.*)"/.exec(said)?.[1]
      if (name) {
        const unknown = { name, known: this.input.columns }
        throw new RequestError({ path, message: `names "${name}", which is not a column.`, unknown })
      }
      const message =
        state === NOT_IMMUTABLE || /subquery|aggregate|window|set-returning/.test(said)
          ? 'must depend on one row alone: not on other rows, the clock or the time zone.'
          : `is not valid SQL: ${said}.${/"(from|to)"/i.test(said) ? ' Put that name in double quotes.' : ''}`
      throw new RequestError({ path, message })
    }
  }
}

const PERIOD_NAMES: Record<string, string> = { '1 minutes': 'minute', '60 minutes': 'hour', '1440 minutes': 'day' }

/** Equal jsonb can be spelled in several ways, so it is grouped as text. */
function asComparable(value: Expression): Expression {
  return value.type === 'jsonb' ? { sql: `${value.sql}::text`, type: 'text', collation: 'collate "C"' } : value
}

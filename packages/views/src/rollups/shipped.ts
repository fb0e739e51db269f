import type { Aggregate, Expression, Measure, RollupPlan } from '#sink/rollups'
import { ID_IN_TOKENS } from '#sink/tokens'
import { bucketOf } from './spec.ts'

/** A rollup as a view. */
export interface NamedRollup {
  name: string
  description: string
  plan: RollupPlan
  /** Its keys, and then its measures. */
  columns: { name: string; description: string }[]
}

const text = (sql: string): Expression => ({ sql, type: 'text', collation: 'collate "C"' })
const number = (aggregate: Aggregate, sql: string): Measure => ({ aggregate, sql, type: 'numeric', collation: '' })
const distinct = (sql: string): Measure => ({ aggregate: 'distinct', ...text(sql) })

function daily(
  name: string,
  from: string,
  keys: Record<string, Expression>,
  measures: Record<string, Measure>,
): NamedRollup {
  const description = 'Internal.'
  return {
    name,
    description,
    columns: Object.keys({ ...keys, ...measures }).map((column) => ({ name: column, description })),
    plan: {
      from,
      reads: 'store',
      usesDecimals: false,
      bucket: bucketOf('block_time', 24 * 60),
      where: 'true',
      keys: Object.values(keys),
      measures: Object.values(measures),
      order: ['block_number'],
    },
  }
}

/** Every version has these, for the views of the core pack. Each also has `source` and `bucket`. */
export const SHIPPED: NamedRollup[] = [
  daily(
    '_daily_events',
    'events',
    { contract: text('contract') },
    {
      events: number('count', '1'),
      transactions: distinct('tx_hash'),
      failed_calls: number('count', 'case when not success then 1 end'),
    },
  ),
  daily(
    '_daily_transfers',
    'transfers',
    { token: text('token'), token_id: text(ID_IN_TOKENS) },
    {
      transfers: number('count', '1'),
      volume: number('sum', 'amount'),
      minted: number('sum', 'case when from_address is null then amount end'),
      burned: number('sum', 'case when to_address is null then amount end'),
      senders: distinct('from_address'),
      receivers: distinct('to_address'),
    },
  ),
]

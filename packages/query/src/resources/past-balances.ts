import { badParameter } from '#core'
import { escapeLiteral } from '#postgres'
import { versioned } from '#sink/versions'
import type { Snapshot } from '../read/snapshot.ts'
import type { SourceView } from '../read/source-view.ts'
import { internalView, type ViewInfo } from '../relations/catalog.ts'

/** When balances are wanted; now, if neither is given. The time is in milliseconds. */
export interface Moment {
  at_block?: number
  at_time?: number
}

const COLUMNS = {
  source: 'text',
  token: 'text',
  token_id: 'text',
  holder: 'text',
  amount: 'numeric',
} as const

function check({ at_block: block, at_time: time }: Moment, sources: SourceView[]): void {
  if (block === undefined) return
  if (time !== undefined) throw badParameter('at_time', 'cannot be combined with at_block')
  const [source, ...others] = sources
  if (!source || others.length > 0) throw badParameter('at_block', 'needs one source, since each has its own blocks')
  if (block > source.block || block < source.firstBlock) {
    throw badParameter('at_block', `must be an indexed block: ${source.firstBlock} to ${source.block}`)
  }
}

/** What stands in for the view `balances` at an earlier moment. Null for now. */
export function pastBalances(moment: Moment, sources: SourceView[]): ViewInfo | null {
  check(moment, sources)
  const { at_block: block, at_time: time } = moment
  const of = (call: string): ViewInfo =>
    internalView('the balances', `(select ${Object.keys(COLUMNS)} from ${call})`, COLUMNS)
  if (block !== undefined) return of(`balances_at_block(${sources.map(({ name }) => escapeLiteral(name))}, ${block})`)
  return time === undefined ? null : of(`balances_at('${new Date(time).toISOString()}')`)
}

/** The last block to count of one token. For a time, that is the block of its last transfer until then. */
export async function lastBlockAt(
  snapshot: Snapshot,
  moment: Moment,
  source: SourceView,
  token: string,
): Promise<number> {
  check(moment, [source])
  if (moment.at_time === undefined) return moment.at_block ?? source.block
  const [last] = await snapshot.rows<{ block: number | null }>(
    `select max(block_number)::float8 as block from ${versioned(source.storeId, 'transfers')}
     where source = $1 and token = $2 and block_time <= $3`,
    [source.name, token, new Date(moment.at_time).toISOString()],
  )
  return last?.block ?? source.firstBlock - 1
}

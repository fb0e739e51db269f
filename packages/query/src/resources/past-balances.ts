import { badParameter } from '#core'
import { escapeLiteral } from '#postgres'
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

export function checkMoment({ at_block: block, at_time: time }: Moment, sources: SourceView[]): void {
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
  checkMoment(moment, sources)
  const { at_block: block, at_time: time } = moment
  const of = (call: string): ViewInfo =>
    internalView('the balances', `(select ${Object.keys(COLUMNS)} from ${call})`, COLUMNS)
  if (block !== undefined) return of(`_balances_at_block(${sources.map(({ name }) => escapeLiteral(name))}, ${block})`)
  return time === undefined ? null : of(`_balances_at('${new Date(time).toISOString()}')`)
}

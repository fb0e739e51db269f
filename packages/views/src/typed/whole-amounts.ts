import type { EventShape } from '#core'
import { decimalsOf } from '#sink/tokens'
import { claimName } from './names.ts'

type Column = [name: string, sql: string, description: string]

/**
 * The columns `decimals` and `whole_…` of a token's typed view. `typed` are those of the shape's arguments.
 * These come last and take only names that are left, so that no earlier column moves or changes its name.
 */
export function wholeAmounts(shape: EventShape, typed: Column[], taken: Set<string>): Column[] {
  const amounts = shape.columns.flatMap(({ name, type }, at) => {
    const [column, sql] = typed[at] as Column
    return shape.amounts?.includes(name) ? { column, ...(type === 'text' ? fromText(sql) : fromSmallestUnit(sql)) } : []
  })
  const [first] = amounts
  if (!first) return []
  const decimals: Column[] = taken.has('decimals')
    ? []
    : [['decimals', first.decimals, "The token's decimals on this row's source; null when unknown."]]
  const wholes = amounts.map(
    ({ column, whole }): Column => [
      claimName(`whole_${column}`, taken),
      whole,
      `${column} in whole tokens, exactly; null while decimals is unknown.`,
    ],
  )
  return [...decimals, ...wholes]
}

/** A subquery and not a join: it costs nothing unless it is selected, and never changes how the events are found. */
function fromSmallestUnit(amount: string): { decimals: string; whole: string } {
  const decimals = decimalsOf('e.source', 'e.contract')
  return { decimals, whole: `_whole_tokens(${amount}, ${decimals})` }
}

/** For text such as `1.5000 EOS`. */
export function fromText(amount: string): { decimals: string; whole: string } {
  const number = `substring(${amount} from '^(-?[0-9]{1,100}(?:[.][0-9]{1,255})?) ')::numeric`
  return { decimals: `scale(${number})`, whole: `trim_scale(${number})` }
}

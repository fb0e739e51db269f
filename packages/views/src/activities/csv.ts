import { csvLine, wholeTokens } from '#core'
import type { Action, Activity, Amount } from './activity.ts'

const SIDES = ['sent', 'received', 'fee']
const HEADING = [
  'time',
  ...SIDES.flatMap((side) => [`${side}_amount`, `${side}_currency`]),
  ...['tag', 'hash', 'type', 'platform', 'verified', 'success', 'final', 'source', 'block_number'],
  ...SIDES.flatMap((side) => [`${side}_token`, `${side}_token_id`, `${side}_units`]),
]

/** Without a symbol, a token goes by its contract, and one of a chain's several coins by its denomination. */
function currencyOf({ symbol, token, token_id }: Amount): string {
  return symbol || (token === 'native' && token_id) || token
}

/**
 * A line holds one token of each side, and each fee is on one line, so that columns can be added up.
 * An activity that comes with its actions has lines for each of them.
 */
function linesOf(activity: Activity): string[] {
  const { fees, tx_hash, success, final, source, block_number } = activity
  const steps: (Action | Activity)[] = activity.actions?.length ? activity.actions : [activity]
  return steps.flatMap(({ sent, received, tag, type, platform, verified }, step) => {
    const columns = [sent, received, step === 0 ? fees : []]
    return Array.from({ length: Math.max(1, ...columns.map(({ length }) => length)) }, (_, line) => {
      const sides = columns.map((amounts) => amounts[line])
      return csvLine([
        activity.block_time,
        ...sides.flatMap((side) => (side ? [wholeTokens(side), currencyOf(side)] : [null, null])),
        ...[tag, tx_hash, type, platform, verified, success, final, source, block_number].map(
          (value) => value?.toString() ?? null,
        ),
        ...sides.flatMap((side) => (side ? [side.token, side.token_id, side.amount] : [null, null, null])),
      ])
    })
  })
}

/**
 * The heading comes with the first batch, so that a query that fails has written nothing.
 * `unscaled` gathers the currencies whose `_amount` is empty, since their decimals are unknown.
 */
export async function* accountingCsv(
  batches: AsyncIterable<Activity[]>,
  unscaled?: Set<string>,
): AsyncGenerator<string> {
  let heading = csvLine(HEADING)
  for await (const batch of batches) {
    for (const amount of batch.flatMap(({ sent, received, fees }) => [...sent, ...received, ...fees]))
      if (amount.decimals === null) unscaled?.add(currencyOf(amount))
    yield heading + batch.flatMap(linesOf).join('')
    heading = ''
  }
}

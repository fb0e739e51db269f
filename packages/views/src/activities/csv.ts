import { csvLine } from '#core'
import type { Activity, Amount } from './read.ts'

const SIDES = ['sent', 'received', 'fee']
const HEADING = [
  'time',
  ...SIDES.flatMap((side) => [`${side}_amount`, `${side}_currency`]),
  ...['tag', 'hash', 'type', 'platform', 'verified', 'success', 'final', 'source', 'block_number'],
  ...SIDES.flatMap((side) => [`${side}_token`, `${side}_token_id`, `${side}_units`]),
]
/** The most that a token's `uint8` can say. */
const MOST_DECIMALS = 255

/** In whole tokens, by moving the point within the digits. Null when the decimals are unknown. */
export function wholeTokens({ amount, decimals }: Pick<Amount, 'amount' | 'decimals'>): string | null {
  if (decimals === null || decimals < 0 || decimals > MOST_DECIMALS) return null
  const digits = amount.replace('-', '').padStart(decimals + 1, '0')
  const point = digits.length - decimals
  const fraction = digits.slice(point).replace(/0+$/, '')
  return `${amount.startsWith('-') ? '-' : ''}${digits.slice(0, point)}${fraction && `.${fraction}`}`
}

/** A line holds one token of each side, and only the first the fee, so that columns can be added up. */
function linesOf(activity: Activity): string[] {
  const { sent, received, fee, tag, tx_hash, type, platform, verified, success, final, source, block_number } = activity
  return Array.from({ length: Math.max(1, sent.length, received.length) }, (_, line) => {
    const sides = [sent[line], received[line], line === 0 ? fee : null]
    return csvLine([
      activity.block_time,
      ...sides.flatMap((side) => (side ? [wholeTokens(side), side.symbol || side.token] : [null, null])),
      ...[tag, tx_hash, type, platform, verified, success, final, source, block_number].map(
        (value) => value?.toString() ?? null,
      ),
      ...sides.flatMap((side) => (side ? [side.token, side.token_id, side.amount] : [null, null, null])),
    ])
  })
}

/** The heading comes with the first batch, so that a query that fails has written nothing. */
export async function* accountingCsv(batches: AsyncIterable<Activity[]>): AsyncGenerator<string> {
  let heading = csvLine(HEADING)
  for await (const batch of batches) {
    yield heading + batch.flatMap(linesOf).join('')
    heading = ''
  }
}

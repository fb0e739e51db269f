import { isObject, type Skipped } from '#core'
import { kindOf, receiptName } from '../fetch/outcomes.ts'
import type { RawBlock, RawReceipt } from '../raw.ts'
import { callIndex, EVENT_PREFIX, logIndex, type NearEvent, succeeded } from './rows.ts'
import { type Rule, wantsCalls } from './rules.ts'

/** An event whose prefix is misspelt, or a token's that lacks it. */
const NEARLY_AN_EVENT = /^\s*(EVENT_JSON|\{.*"standard"\s*:\s*"nep(141|171|245)")/is

/** What the fetch could not read of a block, as far as it could concern these rules. */
export function skippedInBlock({ unread = [] }: RawBlock, rules: Rule[]): Skipped[] {
  return unread
    .filter(([, contract]) => contract === null || rules.some((rule) => rule.matches(contract)))
    .map(([position, , reason]) => ({ index: callIndex(position, 0), reason }))
}

/** What cannot be read of a receipt that `rules` match. `events` are all that its logs gave. */
export function skippedInReceipt(receipt: RawReceipt, events: NearEvent[], rules: Rule[]): Skipped[] {
  const [position, receiptId, txHash, contract, , , status, logs, actions] = receipt
  const skipped: Skipped[] = []
  const skip = (index: bigint, problem: string): void => {
    skipped.push({ index, reason: `On ${contract}, ${receiptName(receiptId, txHash)} ${problem}.` })
  }

  if (!succeeded(status) && !(isObject(status) && 'Failure' in status)) {
    skip(callIndex(position, 0), `has the status ${kindOf(status)}, so its logs were not taken as events`)
  }
  for (const [at, method, action] of actions) {
    if (method === null && rules.some((rule) => !rule.anyAccount || wantsCalls(rule))) {
      skip(callIndex(position, at), `has an action that this release cannot read, of the kind ${kindOf(action)}`)
    }
  }
  if (!succeeded(status)) return skipped

  for (const [at, log] of logs.entries()) {
    const prefixed = log.startsWith(EVENT_PREFIX)
    const isFaulty = prefixed
      ? events.some(({ name, index }) => name === null && index === logIndex(position, at))
      : NEARLY_AN_EVENT.test(log)
    if (!isFaulty || !rules.some((rule) => mayConcern(rule, log))) continue
    const problem = prefixed ? 'is no JSON object with an event name' : `does not begin with ${EVENT_PREFIX}`
    skip(logIndex(position, at), `logged an event that ${problem}`)
  }
  return skipped
}

/** Under "*", only a faulty log that names a wanted standard is worth a look, since it gets no row. */
function mayConcern(rule: Rule, log: string): boolean {
  return !rule.anyAccount || (rule.standard ?? []).some((standard) => log.includes(standard))
}

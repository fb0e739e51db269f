import { type AddressTest, addressTest } from '#core'
import type { NearContract, Standard } from '../config.ts'

/** One `[[contracts]]` entry, ready to apply. */
export interface Rule extends NearContract {
  matches: AddressTest
  /** `address = "*"`. Any account can claim a standard, so strangers' faults must not fill the dead letters. */
  anyAccount: boolean
  /** `address = "*"` with a standard: only that standard's events are wanted. */
  standardOnly: boolean
}

export function ruleOf(contract: NearContract): Rule {
  const anyAccount = contract.address.includes('*')
  const standardOnly = anyAccount && contract.standard !== undefined
  return { ...contract, matches: addressTest(contract.address), anyAccount, standardOnly }
}

export function allowsName(rule: Rule, name: string | null): boolean {
  return !rule.events || (name !== null && rule.events.includes(name))
}

export function allowsStandard(rule: Rule, standard: Standard | null): boolean {
  return standard !== null && (rule.standard?.includes(standard) ?? true)
}

export function wantsCalls(rule: Rule): boolean {
  return rule.calls ?? !rule.standardOnly
}

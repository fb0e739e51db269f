import { createHash } from 'node:crypto'
import { bech32 } from '@scure/base'

/** A prefix, then 20 bytes or more and a checksum. Modules' names are shorter. */
const ACCOUNT_FORM = /^[a-z][a-z\d_@-]{0,82}?1[02-9ac-hj-np-z]{38,}$/
const MODULE = /^[a-z][a-z\d_-]{0,31}$/
/** The start of an account, such as `terra1abc`, must not pass for a module. */
const CUT_ACCOUNT = /^[a-z]+1[a-z\d]{3,}$/
const LONGEST_ACCOUNT = 200

/** An account that the chain itself gave, so its checksum is not checked again. Null for any other text. */
export function accountIn(text: unknown): string | null {
  if (typeof text !== 'string' || text.length > LONGEST_ACCOUNT) return null
  const account = text.toLowerCase()
  return ACCOUNT_FORM.test(account) ? account : null
}

/** A bech32 address of an account or contract, in lower case; null when its form or checksum is wrong. */
export function spellAccount(text: string): string | null {
  const account = accountIn(text.trim())
  return account !== null && bech32.decodeUnsafe(account, LONGEST_ACCOUNT) ? account : null
}

export function isModule(text: string): boolean {
  return MODULE.test(text) && !CUT_ACCOUNT.test(text)
}

/** An account, or a module's name. */
export function spellAddress(text: string): string | null {
  const name = text.trim().toLowerCase()
  return isModule(name) ? name : spellAccount(name)
}

export function spellHash(text: string): string | null {
  return /^(?:0X)?([0-9A-F]{64})$/.exec(text.trim().toUpperCase())?.[1] ?? null
}

/** The account that holds a module's coins, on the chain that `neighbour` is an account of. */
export function moduleAccount(module: string, neighbour: string): string {
  const bytes = createHash('sha256').update(module).digest().subarray(0, 20)
  return bech32.encode(neighbour.slice(0, neighbour.lastIndexOf('1')), bech32.toWords(bytes), LONGEST_ACCOUNT)
}

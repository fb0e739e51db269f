const ACCOUNT_ID = /^[a-z\d]+([._-][a-z\d]+)*$/
const HASH = /^[1-9A-HJ-NP-Za-km-z]{32,44}$/

export function isAccountId(value: unknown): value is string {
  return typeof value === 'string' && value.length >= 2 && value.length <= 64 && ACCOUNT_ID.test(value)
}

/** Only case and spaces change: `0xabc…` and `abc…` are two different accounts. */
export function spellAccount(text: string): string | null {
  const account = text.trim().toLowerCase()
  return isAccountId(account) ? account : null
}

/** An account, or `*.parent` for every account below it. */
export function spellPattern(text: string): string | null {
  if (!text.startsWith('*.')) return spellAccount(text)
  const parent = spellAccount(text.slice(2))
  return parent && `*.${parent}`
}

/** Base58 is case-sensitive, so a hash has one spelling. */
export function spellHash(text: string): string | null {
  return HASH.test(text.trim()) ? text.trim() : null
}

/**
 * A pattern as a selector, from the top-level account down: `*.venear.dao` is `ROOT/.dao/.venear`.
 * That covers `ROOT/.dao/.venear/alice` but not the parent, `ROOT/.dao/venear`.
 */
export function selectorOf(root: string, pattern: string): string {
  const [leaf, ...parents] = pattern.split('.')
  const path = parents.reverse().map((parent) => `.${parent}`)
  return [root, ...path, ...(leaf === '*' ? [] : [leaf])].join('/')
}

/**
 * An account's history is the commonest search of arguments. The index on all arguments gives no
 * order, so each match is read to find the newest. These two have indexes that end in the block.
 */
export const ACCOUNT_ARGUMENTS = ['from', 'to']

/** The key of a row in which a list may hold the argument. It sorts first. */
export const LISTED = -(2 ** 31)

/** Spellings that differ only in letter case share a hash. */
export function accountHash(text: string): string {
  return `hashtext(lower((${text})::text collate "C"))`
}

/** As `accountHash` folds it. */
export function foldCase(text: string): string {
  return text.replace(/[A-Z]/g, (letter) => letter.toLowerCase())
}

export function accountKey(name: string): string {
  const isListed = `jsonb_typeof(args) = 'array' or jsonb_typeof(args -> '${name}') = 'array'`
  return `(case when ${isListed} then '${LISTED}' else ${accountHash(`args ->> '${name}'`)} end)`
}

/** For each partition of events. */
export const ACCOUNT_INDEXES = ACCOUNT_ARGUMENTS.map(accountKey).map(
  (key) => `(${key}, block_number) where ${key} is not null`,
)

/**
 * An account's history is the commonest search of arguments. The index on all arguments gives no order,
 * so every match is read to find the newest. These two have an index on one number: a hash of the
 * account, then a group of blocks. Keys then repeat, which makes it a third the size of one on the block.
 */
export const ACCOUNT_ARGUMENTS = ['from', 'to']

/** The key of a row in which a list may hold the argument. No key is lower. */
export const LISTED = `'${-(2n ** 63n)}'`

const GROUP_BITS = 12
export const GROUP_BLOCKS = 2 ** GROUP_BITS
const LAST_GROUP = 2 ** 32 - 1

/** SQL for a key. Spellings that differ only in letter case share it. */
export function keyOf(account: string, block: string): string {
  const hash = `hashtext(lower((${account})::text collate "C"))::bigint`
  return `((${hash} << 32) + least(${block} >> ${GROUP_BITS}, ${LAST_GROUP}))`
}

/** As `keyOf` folds it. */
export function foldCase(text: string): string {
  return text.replace(/[A-Z]/g, (letter) => letter.toLowerCase())
}

/** SQL for a row's key, exactly as the index spells it. */
export function accountKey(name: string): string {
  const isListed = `jsonb_typeof(args) = 'array' or jsonb_typeof(args -> '${name}') = 'array'`
  return `(case when ${isListed} then ${LISTED} else ${keyOf(`args ->> '${name}'`, 'block_number')} end)`
}

/** Which rows the index holds. A query must say so too. */
export function hasAccountKey(name: string): string {
  return `(args ? '${name}' or jsonb_typeof(args) = 'array')`
}

/** For each partition of events. */
export const ACCOUNT_INDEXES = ACCOUNT_ARGUMENTS.map((name) => `(${accountKey(name)}) where ${hasAccountKey(name)}`)

import type { Queryable } from '#postgres'

/** A comment, a quoted name, or a literal, whose text is the first or the third group. */
const QUOTED = /--[^\n]*|\/\*[\s\S]*?\*\/|"[^"]*"|'((?:[^']|'')*)'|(\$[a-z_]*\$)([\s\S]*?)\2|\$(\d+)/gi
/** What comes before a value that is respelled, or compared without regard to case. */
const HANDLED = /(\b(address|lower|upper)\s*\(|\bilike|~\*)\s*$/i
const AFTER_ADDRESS_COLUMN =
  /(\b(contract|token|holder|account|owner|spender|sender|receiver)|_address|owner_id|["'](from|to)["'])"?\s*(=|in\s*\([^()]*)\s*$/i
const AFTER_OTHER_COLUMN = /\b(symbol|name|source|token_id|memo)"?\s*(=|in\s*\([^()]*)\s*$/i
const AFTER_HASH_COLUMN = /hash"?\s*(=|in\s*\([^()]*)\s*$/i
/** Long enough to be nothing else, also within JSON or a pattern. */
const LONG_ADDRESS = /\b[a-z\d]{38,90}\b/gi
/** A name such as `Alice.near` or `<8901, 0>`. One without a dot could be any word, so its column must tell. */
const SHORT_ADDRESS = /^\s*([\w-]+(\.[\w-]+)+|<[\d\s,]+>)\s*$/
const LONGEST_ADDRESS = 100
const MOST_CANDIDATES = 100
const CONTEXT = 200

/** Whether a result is empty, or is what `count` and `sum` make of no rows. */
export function foundNothing(rows: readonly (readonly unknown[])[]): boolean {
  return rows.length <= 1 && rows.every((row) => row.every((value) => value === null || String(value) === '0'))
}

/**
 * For a query that found nothing: says so if it holds an address that is not spelled as it is stored.
 * `parameters` are the values of `$1` and so on. The database is asked only if there is something like an address.
 */
export async function addressHint(
  db: Queryable,
  sql: string,
  parameters: readonly unknown[] = [],
): Promise<string | null> {
  const candidates = [...new Set(possibleAddresses(sql, parameters))].slice(0, MOST_CANDIDATES)
  if (candidates.length === 0) return null
  const [found] = await db.rows<{ written: string; stored: string }>(
    `select written, _address(written) as stored from unnest($1::text[]) written where _address(written) <> written limit 1`,
    [candidates],
  )
  if (!found) return null
  const { written, stored } = found
  return `The address '${written}' is stored as '${stored}'. Write address('${written}') to match it.`
}

function* possibleAddresses(sql: string, parameters: readonly unknown[]): Generator<string> {
  for (const { 1: quoted, 3: dollarQuoted, 4: position, index } of sql.matchAll(QUOTED)) {
    const before = sql.slice(Math.max(0, index - CONTEXT), index)
    if (HANDLED.test(before) || AFTER_OTHER_COLUMN.test(before)) continue
    for (const text of [position ? parameters[Number(position) - 1] : (quoted ?? dollarQuoted)].flat()) {
      if (typeof text !== 'string' || text.includes('\0')) continue
      // Chains differ in the case of a hash without 0x, and a Cosmos denomination keeps its own.
      if ((AFTER_HASH_COLUMN.test(before) && !/^0x/i.test(text)) || text.includes('/')) continue
      if (text.length <= LONGEST_ADDRESS && (SHORT_ADDRESS.test(text) || AFTER_ADDRESS_COLUMN.test(before))) yield text
      yield* text.match(LONG_ADDRESS) ?? []
    }
  }
}

/*
 * Finds keys and accounts in JSON without parsing it. A quote inside a string is always escaped, so no log or
 * argument can pass for a key. Whatever is not as expected counts as found, which costs a parse and nothing else.
 */
import { addressTest } from '#core'

const [QUOTE, COLON] = [0x22, 0x3a]
const WHITESPACE = [0x20, 0x09, 0x0a, 0x0d]
const UNICODE_ESCAPE = Buffer.from('\\u00')
/** Each account takes a pass over the block. Past this many, it is cheaper to look at every account that it names. */
const MOST_PASSES = 3

export function* offsetsOf(json: Buffer, needle: Buffer, from = 0): Generator<number> {
  for (let at = json.indexOf(needle, from); at >= 0; at = json.indexOf(needle, at + needle.length)) yield at
}

/** The offset of the first byte that is no whitespace, from `at` onwards, or backwards with a `step` of -1. */
export function skipSpace(json: Buffer, at: number, step: 1 | -1 = 1): number {
  let offset = at
  while (WHITESPACE.includes(json[offset] as number)) offset += step
  return offset
}

/** Where the value begins, when the string that ends before `at` is a key; otherwise -1. */
export function valueOffset(json: Buffer, at: number): number {
  const colon = skipSpace(json, at)
  return json[colon] === COLON ? skipSpace(json, colon + 1) : -1
}

/** Whether a printable ASCII character is written as an escape, which would hide it from every search. */
export function hasNeedlessEscape(json: Buffer): boolean {
  for (const at of offsetsOf(json, UNICODE_ESCAPE)) {
    if (/[2-7]/.test(json.toString('latin1', at + 4, at + 5))) return true
  }
  return false
}

/** Makes a test that is true of all JSON in which one of `keys` holds one of these accounts, or fits a pattern. */
export function accountSearch(patterns: string[], keys: string[]): (json: Buffer) => boolean {
  const isWanted = addressTest(patterns)
  const needles = shortestEndings(patterns).map(needleOf)
  const quotedKeys = keys.map((key) => Buffer.from(`"${key}"`))

  const isInAccount = (json: Buffer, needle: Buffer): boolean => {
    for (let at = json.lastIndexOf(needle); at >= 0; ) {
      const opening = json.lastIndexOf(QUOTE, at)
      if (opening < 0 || isWanted(stringAt(json, opening))) return true
      at = json.lastIndexOf(needle, opening)
    }
    return false
  }
  const holdsAccount = (json: Buffer, key: Buffer): boolean => {
    for (const at of offsetsOf(json, key)) {
      const start = valueOffset(json, at + key.length)
      if (json[start] !== QUOTE || isWanted(stringAt(json, start))) return true
    }
    return false
  }
  return needles.length <= MOST_PASSES
    ? (json) => needles.some((needle) => isInAccount(json, needle))
    : (json) => quotedKeys.some((key) => holdsAccount(json, key))
}

/** Right for an account, which holds no escape. */
function stringAt(json: Buffer, opening: number): string {
  return json.toString('latin1', opening + 1, json.indexOf(QUOTE, opening + 1))
}

/**
 * Dots are rare in a block, and Node finds up to seven bytes by their last when it searches backwards. That is ten
 * times as fast as a search for the whole account.
 */
function needleOf(account: string): Buffer {
  return Buffer.from(/[^.]{1,6}\./.exec(account)?.[0] ?? account)
}

/** One search for `venear.dao` serves that account and `*.venear.dao`. */
function shortestEndings(patterns: string[]): string[] {
  const endings = new Set(patterns.map((pattern) => pattern.replace(/^\*\./, '')))
  const parentsOf = (account: string): string[] =>
    [...account.matchAll(/\./g)].map(({ index }) => account.slice(index + 1))
  return [...endings].filter((ending) => !parentsOf(ending).some((parent) => endings.has(parent)))
}

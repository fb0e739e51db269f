import { isSafeNumber } from 'lossless-json'
import type { Json, JsonObject } from './records.ts'
import { MAX_JSON_DEPTH, nestsPast } from './text.ts'

const MAY_ROUND = /(?:^|[:,[])\s*-?(?:[\d.]{16}|[\d.]+[eE])/
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

/**
 * Reads JSON, giving every number that a float would round as a string. Undefined when the text is
 * not JSON or nests too deeply. lossless-json's own parser is slower, refuses repeated keys that
 * contracts accept, and turns a `__proto__` key into a prototype.
 */
export function parseExact(text: string): Json | undefined {
  try {
    const value: Json = JSON.parse(text)
    if (text.length > 2 * MAX_JSON_DEPTH && nestsPast(value, MAX_JSON_DEPTH)) return undefined
    return MAY_ROUND.test(text) ? JSON.parse(text.replace(STRING_OR_NUMBER, quoteIfInexact)) : value
  } catch {
    return undefined
  }
}

function quoteIfInexact(token: string): string {
  if (token.startsWith('"')) return token
  return isExact(token) ? token : `"${token}"`
}

function isExact(number: string): boolean {
  if (/^-?\d+$/.test(number)) return Number.isSafeInteger(Number(number))
  return String(Number(number)) === number || (number.length < 40 && isSafeNumber(number))
}

/** Writes JSON with each bigint as a string. Equal values give equal text, whatever the order of their keys. */
export function canonicalJson(value: unknown): string {
  return JSON.stringify(value, (_key, part: unknown) => {
    if (typeof part === 'bigint') return String(part)
    return isObject(part) ? Object.fromEntries(Object.entries(part).sort(([a], [b]) => (a < b ? -1 : 1))) : part
  })
}

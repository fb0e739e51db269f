const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g
/** A double holds any number of this many digits. */
const SAFE_DIGITS = 15

function survives(number: string): boolean {
  if (number.length <= SAFE_DIGITS) return true
  const value = Number(number)
  return Math.abs(value) <= Number.MAX_SAFE_INTEGER && String(value) === number
}

/** `JSON.parse`, except that a number which it would round is given as a string. */
export function parseExact<Value>(text: string): Value {
  return JSON.parse(
    text.replace(STRING_OR_NUMBER, (token) => (token[0] === '"' || survives(token) ? token : `"${token}"`)),
  )
}

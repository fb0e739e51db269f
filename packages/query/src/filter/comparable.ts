const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g
/** jsonb cannot hold NUL, so no real string starts with it. */
const NUMBER_MARK = '\0'

/** Parses jsonb's text, or a form, so that `===` compares numbers exactly, as jsonb does. */
export function parseComparable(json: string): unknown {
  const mark = (token: string): string => {
    if (token.startsWith('"')) return token
    const number = /^-?\d+\.\d+$/.test(token) ? token.replace(/\.?0*$/, '') : token
    return JSON.stringify(NUMBER_MARK + (number === '-0' ? '0' : number))
  }
  return JSON.parse(json.replace(STRING_OR_NUMBER, mark))
}

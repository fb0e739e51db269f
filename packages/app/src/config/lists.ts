/** What stands between two URLs in one text. */
export const URL_SEPARATOR = /[,\s]\s*(?=(?:http|ws)s?:\/\/)/i

/** A JSON list or object, or undefined for any other text. */
export function parseJsonCollection(text: string): unknown {
  if (!/^[[{]/.test(text)) return undefined
  try {
    return JSON.parse(text)
  } catch {
    return undefined
  }
}

/** Splits at commas, except those inside an event signature or an address like `<8901,0>`. */
export function splitList(text: string): string[] {
  const items = ['']
  let depth = 0
  for (const character of text) {
    if ('(<[{'.includes(character)) depth++
    if (')>]}'.includes(character)) depth--
    if (character === ',' && depth === 0) items.push('')
    else items[items.length - 1] += character
  }
  return items.map((item) => item.trim()).filter(Boolean)
}

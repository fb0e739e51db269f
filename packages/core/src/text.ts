const strictUtf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true })
const lenientUtf8 = new TextDecoder('utf-8', { ignoreBOM: true })

/** NUL and lone surrogates, which PostgreSQL's text and jsonb refuse. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: NUL is what this finds
const UNSTORABLE = /[\u0000\p{Surrogate}]/gu

/** The text with U+FFFD in place of every character that PostgreSQL refuses. */
export function storableText(text: string): string {
  return text.replace(UNSTORABLE, '\ufffd')
}

/** Reads chain bytes as text. When `altered` is true the caller must keep the raw bytes in `meta`. */
export function textFromBytes(bytes: Uint8Array): { text: string; altered: boolean } {
  try {
    const exact = strictUtf8.decode(bytes)
    const text = storableText(exact)
    return { text, altered: text !== exact }
  } catch {
    return { text: storableText(lenientUtf8.decode(bytes)), altered: true }
  }
}

/** Decoders keep anything nested deeper than this raw: JSON.stringify and jsonb both recurse. */
export const MAX_JSON_DEPTH = 200

/** Whether more than `depth` lists and objects lie within each other. It looks no deeper than that. */
export function nestsPast(value: unknown, depth: number): boolean {
  if (typeof value !== 'object' || value === null) return false
  return depth === 0 || Object.values(value).some((child) => nestsPast(child, depth - 1))
}

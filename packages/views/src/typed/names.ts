import { digestOf } from '#core'

/** In bytes. PostgreSQL cuts longer names short without a word. */
export const LONGEST_NAME = 63

/** `ApprovalForAll` gives `approval_for_all`, and `_tokenURI` gives `token_uri`. */
export function snakeCase(text: string): string {
  return text
    .replace(/([\p{Ll}\d])(\p{Lu})/gu, '$1_$2')
    .replace(/(\p{Lu})(\p{Lu}\p{Ll}{2})/gu, '$1_$2')
    .toLowerCase()
    .replace(/[^\p{L}\d]+/gu, '_')
    .replace(/^_|_$/g, '')
}

/** Takes the name, or else the first free one of `name_2`, `name_3`… One that is too long ends in a hash of the whole. */
export function claimName(wanted: string, taken: Set<string>): string {
  for (let number = 1; ; number++) {
    const name = shortened(number === 1 ? wanted : `${wanted}_${number}`)
    if (taken.has(name)) continue
    taken.add(name)
    return name
  }
}

function shortened(name: string): string {
  if (Buffer.byteLength(name) <= LONGEST_NAME) return name
  const suffix = `_${digestOf(name).slice(0, 8)}`
  const { read } = new TextEncoder().encodeInto(name, new Uint8Array(LONGEST_NAME - suffix.length))
  return name.slice(0, read) + suffix
}

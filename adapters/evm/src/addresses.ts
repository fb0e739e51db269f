const ADDRESS = /^(?:0x)?([0-9a-f]{40})$/
const HASH = /^(?:0x)?([0-9a-f]{64})$/

function spell(pattern: RegExp, text: string): string | null {
  const digits = pattern.exec(text.trim().toLowerCase())?.[1]
  return digits ? `0x${digits}` : null
}

export const spellAddress = (text: string): string | null => spell(ADDRESS, text)
export const spellHash = (text: string): string | null => spell(HASH, text)

/** A number as JSON-RPC writes it. */
export const quantity = (value: number): string => `0x${value.toString(16)}`

export const ZERO_ADDRESS = `0x${'0'.repeat(40)}`

export const AN_ADDRESS = 'an EVM address (0x and 40 hex digits)'

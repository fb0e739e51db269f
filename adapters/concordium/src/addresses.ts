import bs58check from 'bs58check'

const ACCOUNT_VERSION = 1
const ACCOUNT_BYTES = 32
/** Addresses that share this many leading bytes are aliases of one account. */
const ACCOUNT_IDENTITY_BYTES = 29
const MAX_U64 = 2n ** 64n - 1n
const REMEMBERED_ACCOUNTS = 100_000

export interface ContractAddress {
  index: bigint
  subindex: bigint
}

export function hex(bytes: Uint8Array): string {
  return (Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes)).toString('hex')
}

export function contractText({ index, subindex }: ContractAddress): string {
  return `<${index},${subindex}>`
}

/** Reads `<8901,0>`, `8901,0` or `8901`. */
export function parseContract(text: string): ContractAddress | null {
  const parts = /^(\d{1,20})(?:\s*,\s*(\d{1,20}))?$/.exec(text.replace(/^<(.*)>$/, '$1').trim())
  if (!parts?.[1]) return null
  const address = { index: BigInt(parts[1]), subindex: BigInt(parts[2] ?? 0) }
  return address.index <= MAX_U64 && address.subindex <= MAX_U64 ? address : null
}

const accountTexts = new Map<string, string>()

/** Base58check from hex. Remembered, because it costs more than all the rest of decoding an event. */
export function accountText(accountHex: string): string {
  let text = accountTexts.get(accountHex)
  if (text === undefined) {
    if (accountTexts.size >= REMEMBERED_ACCOUNTS) accountTexts.clear()
    text = bs58check.encode(Buffer.concat([Uint8Array.of(ACCOUNT_VERSION), Buffer.from(accountHex, 'hex')]))
    accountTexts.set(accountHex, text)
  }
  return text
}

/** The address as hex; null when the text is no account address. */
export function parseAccount(text: string): string | null {
  const bytes = text.length === 50 ? bs58check.decodeUnsafe(text) : undefined
  return bytes?.length === ACCOUNT_BYTES + 1 && bytes[0] === ACCOUNT_VERSION ? hex(bytes.subarray(1)) : null
}

/** What all aliases of an account have in common. */
export function accountIdentity(accountHex: string): string {
  return accountHex.slice(0, 2 * ACCOUNT_IDENTITY_BYTES)
}

/** A contract, or the id of a protocol-level token: the two things that emit events. */
export function spellEmitter(text: string): string | null {
  const contract = parseContract(text)
  if (contract) return contractText(contract)
  // A token could be named like an index, a hash or an account, but a mistake is far more likely.
  const mistaken = /^([\d.-]+|(0x)?[0-9a-fA-F]{40,}|[2-4][1-9A-HJ-NP-Za-km-z]{47,51})$/.test(text)
  return !mistaken && /^[A-Za-z0-9.%-]{1,128}$/.test(text) ? text : null
}

/** The form in which emitters are compared: the chain ignores letter case in token ids. */
export function emitterKey(emitter: string): string {
  return emitter.toUpperCase()
}

export function spellAddress(text: string): string | null {
  const trimmed = text.trim()
  return parseAccount(trimmed) ? trimmed : spellEmitter(trimmed)
}

export function spellHash(text: string): string | null {
  return /^(?:0x)?([0-9a-f]{64})$/.exec(text.trim().toLowerCase())?.[1] ?? null
}

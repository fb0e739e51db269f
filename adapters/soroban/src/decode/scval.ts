import { type Json, MAX_JSON_DEPTH, textFromBytes } from '#core'
import { encodeStrkey } from '../addresses.ts'

/** In the order of their XDR discriminants. */
export const SC_TYPES = [
  'bool',
  'void',
  'error',
  'u32',
  'i32',
  'u64',
  'i64',
  'timepoint',
  'duration',
  'u128',
  'i128',
  'u256',
  'i256',
  'bytes',
  'string',
  'symbol',
  'vec',
  'map',
  'address',
  'contract_instance',
  'ledger_key_contract_instance',
  'ledger_key_nonce',
  'executable_tag',
] as const
const ERROR_TYPES = 'contract wasm_vm context storage object crypto events budget value auth'.split(' ')

export type ScType = (typeof SC_TYPES)[number]

export interface ScValue {
  type: ScType
  json: Json
  /** Text in it was changed to fit jsonb, so the row must keep the XDR. */
  altered: boolean
  /** The elements of a vec. */
  items?: ScValue[]
  /** The entries of a map whose keys are distinct names. */
  fields?: Map<string, ScValue>
}

/**
 * Reads one base64 ScVal, and throws if it is damaged, nested too deeply or of an unknown type.
 * The SDK's conversion is slower, and merges map keys such as `1` and `"1"`.
 */
export function decodeScVal(base64: string): ScValue {
  const reader = new ScValReader(Buffer.from(base64, 'base64'))
  // A value sits up to two levels down in `args`.
  const value = reader.value(2)
  reader.finish()
  return value
}

/** The text of an `ScAddress` in XDR. */
export function decodeAddress(bytes: Buffer): string {
  return new ScValReader(bytes).address()
}

/** The text of a Symbol or String; contracts use either for names. */
export function textOf(value: ScValue | undefined): string | null {
  return value?.type === 'symbol' || value?.type === 'string' ? (value.json as string) : null
}

class ScValReader {
  private readonly bytes: Buffer
  private at = 0
  private alterations = 0

  constructor(bytes: Buffer) {
    this.bytes = bytes
  }

  value(depth: number): ScValue {
    if (depth > MAX_JSON_DEPTH) throw new Error('a value is nested too deeply')
    const type = this.variant(SC_TYPES, 'ScVal type')
    const before = this.alterations
    const value: ScValue = { type, json: null, altered: false }
    if (type === 'vec') {
      value.items = this.list(() => this.value(depth + 1))
      value.json = value.items?.map((item) => item.json) ?? null
    } else if (type === 'map') Object.assign(value, this.map(depth))
    else if (type === 'contract_instance') value.json = { ...this.executable(), storage: this.map(depth + 1).json }
    else value.json = this.scalar(type)
    value.altered = this.alterations > before
    return value
  }

  finish(): void {
    if (this.at < this.bytes.length) throw new Error('bytes are left over after a value')
  }

  private scalar(type: Exclude<ScType, 'vec' | 'map' | 'contract_instance'>): Json {
    switch (type) {
      case 'bool':
        return this.flag()
      case 'void':
        return null
      case 'error':
        return { error: this.variant(ERROR_TYPES, 'error type'), code: this.u32() }
      case 'u32':
        return this.u32()
      case 'i32':
        return this.u32() | 0
      case 'u64':
      case 'timepoint':
      case 'duration':
        return this.integer(1, false)
      case 'i64':
        return this.integer(1, true)
      case 'u128':
      case 'i128':
        return this.integer(2, type === 'i128')
      case 'u256':
      case 'i256':
        return this.integer(4, type === 'i256')
      case 'bytes':
        return this.take(this.u32()).toString('hex')
      case 'string':
      case 'symbol':
      case 'executable_tag':
        return this.text()
      case 'address':
        return this.address()
      case 'ledger_key_contract_instance':
        return type
      case 'ledger_key_nonce':
        return { nonce: this.integer(1, true) }
    }
  }

  /** An object where that loses nothing, otherwise a list of pairs. */
  private map(depth: number): Pick<ScValue, 'json' | 'fields'> {
    const entries = this.list(() => ({ key: this.value(depth + 2), value: this.value(depth + 2) }))
    if (!entries) return { json: null }
    const fields = new Map<string, ScValue>()
    for (const { key, value } of entries) {
      const name = textOf(key)
      if (name === null || key.altered || name === '__proto__' || fields.has(name)) {
        return { json: entries.map((entry) => ({ key: entry.key.json, value: entry.value.json })) }
      }
      fields.set(name, value)
    }
    return { json: Object.fromEntries(Array.from(fields, ([name, value]) => [name, value.json])), fields }
  }

  private executable(): Record<string, string> {
    const executable = this.variant(['wasm', 'stellar_asset', 'external_ref'], 'executable type')
    if (executable === 'wasm') return { executable, wasm_hash: this.take(32).toString('hex') }
    return executable === 'stellar_asset' ? { executable } : { executable, owner: this.address(), tag: this.text() }
  }

  address(): string {
    const kind = this.variant(['G', 'C', 'M', 'B', 'L', 'W'] as const, 'address type')
    if (kind === 'M' || kind === 'W') {
      const id = this.take(8)
      return encodeStrkey(kind, Buffer.concat([this.take(32), id]))
    }
    if ((kind === 'G' || kind === 'B') && this.u32() !== 0) throw new Error('an address has an unknown key type')
    return encodeStrkey(kind, kind === 'B' ? Buffer.concat([Buffer.of(0), this.take(32)]) : this.take(32))
  }

  private text(): string {
    const { text, altered } = textFromBytes(this.take(this.u32()))
    if (altered) this.alterations++
    return text
  }

  private integer(words: number, signed: boolean): string {
    const start = this.advance(8 * words)
    let value = signed ? this.bytes.readBigInt64BE(start) : this.bytes.readBigUInt64BE(start)
    for (let word = 1; word < words; word++) value = (value << 64n) | this.bytes.readBigUInt64BE(start + 8 * word)
    return value.toString()
  }

  /** An optional array. It grows as it is read, so a false length allocates nothing. */
  private list<Item>(read: () => Item): Item[] | undefined {
    if (!this.flag()) return undefined
    const items: Item[] = []
    for (let left = this.u32(); left > 0; left--) items.push(read())
    return items
  }

  private flag(): boolean {
    return this.variant([false, true], 'boolean')
  }

  private variant<Variant>(variants: readonly Variant[], what: string): Variant {
    const code = this.u32()
    const variant = variants[code]
    if (variant === undefined) throw new Error(`${what} ${code} is unknown`)
    return variant
  }

  private u32(): number {
    return this.bytes.readUInt32BE(this.advance(4))
  }

  private take(length: number): Buffer {
    const start = this.advance(Math.ceil(length / 4) * 4)
    return this.bytes.subarray(start, start + length)
  }

  private advance(length: number): number {
    if (length > this.bytes.length - this.at) throw new Error('a value ends early')
    this.at += length
    return this.at - length
  }
}

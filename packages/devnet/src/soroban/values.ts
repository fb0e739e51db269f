import { createHash } from 'node:crypto'
import { Address, nativeToScVal, StrKey } from '@stellar/stellar-sdk/base'
import * as xdr from '@stellar/stellar-sdk/xdr'

const keyOf = (label: string): Buffer => createHash('sha256').update(label).digest()

/** A vec or map that is present. It is joined by hand, since the SDK refuses values of protocol 30 within. */
function container(type: number, count: number, values: string[]): string {
  const head = Buffer.from(Uint32Array.of(type, 1, count).buffer).swap32()
  return Buffer.concat([head, ...values.map((value) => Buffer.from(value, 'base64'))]).toString('base64')
}

/** A made-up account, always the same for a label. */
export function accountAddress(label: string): string {
  return StrKey.encodeEd25519PublicKey(keyOf(label))
}

/** A made-up contract, always the same for a label. */
export function contractAddress(label: string): string {
  return StrKey.encodeContract(keyOf(label))
}

/** Base64 ScVals, for the topics and values of made-up events. */
export const scv = {
  void: xdr.ScVal.scvVoid().toXdr('base64'),
  bool: (value: boolean): string => xdr.ScVal.scvBool(value).toXdr('base64'),
  u32: (value: number): string => xdr.ScVal.scvU32(value).toXdr('base64'),
  u64: (value: bigint): string => xdr.ScVal.scvU64(value).toXdr('base64'),
  i128: (value: bigint): string => nativeToScVal(value, { type: 'i128' }).toXdr('base64'),
  bytes: (value: Uint8Array): string => xdr.ScVal.scvBytes(value).toXdr('base64'),
  string: (value: string | Uint8Array): string => xdr.ScVal.scvString(value).toXdr('base64'),
  symbol: (value: string): string => xdr.ScVal.scvSymbol(value).toXdr('base64'),
  address: (value: string): string => new Address(value).toScVal().toXdr('base64'),
  /** CAP-84: the id, then the contract. */
  muxedContract: (contract: string, id: bigint): string => {
    const head = Buffer.from(`0000001200000005${id.toString(16).padStart(16, '0')}`, 'hex')
    return Buffer.concat([head, StrKey.decodeContract(contract)]).toString('base64')
  },
  vec: (...items: string[]): string => container(16, items.length, items),
  map: (...entries: [key: string, value: string][]): string => container(17, entries.length, entries.flat()),
  /** A map with Symbol keys, as a struct travels. */
  struct: (fields: Record<string, string>): string =>
    scv.map(
      ...Object.entries(fields)
        .sort(([a], [b]) => (a < b ? -1 : 1))
        .map(([name, value]): [string, string] => [scv.symbol(name), value]),
    ),
}

export interface EventDeclaration {
  name: string
  prefix: string[]
  /** Parameter names with their SEP-51 types, such as `'i128'` or `{ option: { value_type: 'u32' } }`. */
  topics?: Record<string, xdr.JsonValue>
  data?: Record<string, xdr.JsonValue>
  format?: 'single_value' | 'vec' | 'map'
}

/** A SEP-48 event entry in base64, fit for a contract's `abi`. */
export function eventSpecXdr({ name, prefix, topics = {}, data = {}, format = 'map' }: EventDeclaration): string {
  const params = Object.entries({ topic_list: topics, data }).flatMap(([location, types]) =>
    Object.entries(types).map(([param, type]) => ({ doc: '', name: param, type, location })),
  )
  const event = { doc: '', lib: '', name, prefix_topics: prefix, params, data_format: format }
  return xdr.ScSpecEntry.fromJson({ event_v0: event }).toXdr('base64')
}

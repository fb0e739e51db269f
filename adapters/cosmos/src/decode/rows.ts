import { isUtf8 } from 'node:buffer'
import { type DecodedEvent, isObject, type Json, type JsonObject, parseExact, type Transaction } from '#core'
import { isModule } from '../addresses.ts'
import { type Attribute, attribute, type RawCall, type RawEvent, type RawSection, type RawTransaction } from '../raw.ts'
import { type ContractAction, contractAction, fieldsAsJson } from './protobuf/messages.ts'
import { decodeMessage, type Fields, isKnownType } from './protobuf/types.ts'

export type Row = DecodedEvent & { meta: JsonObject }

/** Stored in `event_index`. */
const INDEXES_PER_SECTION = 10_000_000

export function indexOf(section: RawSection, place: number): bigint {
  return BigInt(section.number * INDEXES_PER_SECTION + place)
}

/** The last place of a section, which no row has. */
export function spareIndex(section: RawSection): bigint {
  return indexOf(section, INDEXES_PER_SECTION - 1)
}

export function eventRow(section: RawSection, event: RawEvent): Row {
  const { type, attributes, owner: contract } = event
  const meta: JsonObject = { attributes }
  if (!isModule(contract)) meta.type = type
  if (event.msg !== undefined) meta.msg_index = event.msg
  if (event.authz !== undefined) meta.authz_msg_index = event.authz
  if (event.phase) meta.phase = event.phase
  if (event.fee) meta.fee = true
  if (event.inferred) meta.inferred = true
  if (event.base64) meta.attributes_base64 = event.base64
  const name = (type === 'wasm' && attribute(attributes, 'action')) || type
  const index = indexOf(section, event.place)
  return { index, txHash: section.txHash, contract, kind: 'event', name, args: byKey(attributes), success: true, meta }
}

/** A key that repeats has the list of its values. */
function byKey(attributes: Attribute[]): JsonObject {
  // Assigning to this key would set an ordinary object's prototype.
  const args: Record<string, string | string[]> =
    attribute(attributes, '__proto__') === undefined ? {} : Object.create(null)
  for (const [key, value] of attributes) {
    const held = Object.hasOwn(args, key) ? args[key] : undefined
    if (Array.isArray(held)) held.push(value)
    else args[key] = held === undefined ? value : [held, value]
  }
  return args
}

export function callRow(section: RawSection, call: RawCall): Row {
  const { txHash, failure } = section
  const meta: JsonObject = call.inner ? { inner: true } : { type: call.type }
  if (call.from !== null) meta.from = call.from
  if (call.msg !== undefined) meta.msg_index = call.msg
  if (call.authz !== undefined) meta.authz_msg_index = call.authz
  if (failure) meta.error = failure
  const index = indexOf(section, call.place)
  const row: Row = {
    index,
    txHash,
    contract: call.owner,
    kind: 'call',
    name: null,
    args: null,
    success: !failure,
    meta,
  }
  if (call.inner) row.name = 'execute'
  else readMessageInto(row, call)
  return row
}

function readMessageInto(row: Row, { type, bytes = '' }: RawCall): void {
  row.name = type?.slice(type.lastIndexOf('.') + 1) ?? null
  const fields = type === null ? null : decodeMessage(type, Buffer.from(bytes, 'base64'))
  const action = contractAction(type ?? '')
  if (fields && action) readContractMessageInto(row, action, fields)
  else if (fields) row.args = fieldsAsJson(fields)
  else {
    row.meta.bytes = bytes
    // Anyone can put junk into a block, but the chain ran what succeeded.
    if (row.success && isKnownType(type ?? '')) row.error = `The bytes of ${type} do not fit its known layout.`
  }
}

function readContractMessageInto(row: Row, action: ContractAction, fields: Fields): void {
  const { msg, sender: _sender, contract: _contract, ...rest } = fields
  Object.assign(row.meta, fieldsAsJson(rest))
  const bytes = Buffer.from(msg as Uint8Array)
  const json = isUtf8(bytes) ? parseExact(bytes.toString()) : undefined
  if (json === undefined) row.meta.msg_base64 = bytes.toString('base64')
  const [name, args] = (action === 'execute' && variantOf(json)) || [action, json ?? null]
  Object.assign(row, { name, args })
}

/** Contracts take a Rust enum: an object whose one key is the method, or the method's name alone. */
function variantOf(json: Json | undefined): [name: string, args: Json] | null {
  if (typeof json === 'string') return [json, {}]
  const entries = isObject(json) ? Object.entries(json) : []
  return entries.length === 1 ? (entries[0] as [string, Json]) : null
}

export function transactionRow(raw: RawTransaction): Transaction {
  const { index, hash, from, to, sequence, gasUsed, createdContract, fee, failure } = raw
  const [coin] = fee?.length === 1 ? fee : []
  return {
    index,
    hash,
    from,
    to,
    success: !failure,
    nonce: sequence === null ? null : BigInt(sequence),
    value: null,
    gasUsed: gasUsed === null ? null : BigInt(gasUsed),
    // Amounts in several denominations have no sum.
    fee: coin ? BigInt(coin.amount) : fee?.length === 0 ? 0n : null,
    createdContract,
    meta: { ...raw.meta, fee, ...(coin && { fee_denom: coin.denom }), ...(failure && { error: failure }) },
  }
}

import { isUtf8 } from 'node:buffer'
import { type DecodedEvent, isObject, type Json, type JsonObject, parseExact } from '#core'
import type { RawAction, RawReceipt } from '../raw.ts'
import { legacyEvent } from './tokens.ts'

export const EVENT_PREFIX = 'EVENT_JSON:'

/** Stored in `event_index`: each receipt has a million numbers, first for its actions and then for its logs. */
const INDEXES_PER_RECEIPT = 1_000_000
const FIRST_LOG_INDEX = 500_000

export function callIndex(receiptPosition: number, actionPosition: number): bigint {
  return BigInt(receiptPosition * INDEXES_PER_RECEIPT + actionPosition)
}

export function logIndex(receiptPosition: number, logPosition: number): bigint {
  return callIndex(receiptPosition, FIRST_LOG_INDEX + logPosition)
}

export type NearEvent = DecodedEvent & { meta: JsonObject }

/** Tests for the keys, since a call that returns nothing has the value "". */
export function succeeded(status: Json): status is JsonObject {
  return isObject(status) && ('SuccessValue' in status || 'SuccessReceiptId' in status)
}

export function failureOf(status: Json): Json {
  return (isObject(status) && status.Failure) || status
}

/** Puts base64 bytes under `key` when they are JSON, and otherwise under `rawKey` as they are. */
function readBytes(base64: string, key: string, rawKey: string): JsonObject {
  if (base64 === '') return {}
  const bytes = Buffer.from(base64, 'base64')
  const value = isUtf8(bytes) ? parseExact(bytes.toString()) : undefined
  return value === undefined ? { [rawKey]: base64 } : { [key]: value }
}

function resultOf(status: JsonObject): JsonObject {
  if ('SuccessReceiptId' in status) return { success_receipt_id: status.SuccessReceiptId }
  return typeof status.SuccessValue === 'string' ? readBytes(status.SuccessValue, 'return_value', 'return_base64') : {}
}

export function callRow(receipt: RawReceipt, action: RawAction): NearEvent {
  const [position, receiptId, txHash, contract, predecessor, signer, status, logs, actions] = receipt
  const input: JsonObject =
    action[1] === null ? { action: action[2] } : { deposit: action[3], ...readBytes(action[2], 'args', 'args_base64') }
  const { args = null, ...rest } = input
  const meta: JsonObject = { receipt_id: receiptId, predecessor_id: predecessor, signer_id: signer, ...rest, logs }
  const success = succeeded(status)
  if (!success) meta.failure = failureOf(status)
  // The chain keeps only the result of a receipt's last action.
  else if (action === actions.at(-1)) Object.assign(meta, resultOf(status))
  const index = callIndex(position, action[0])
  return { index, txHash, contract, kind: 'call', name: action[1], args, success, meta }
}

/** The events of a receipt, and those that its text logs stand for, which have `meta.legacy`. */
export function eventRows(receipt: RawReceipt): NearEvent[] {
  const [position, receiptId, txHash, contract, , , status, logs] = receipt
  // A failed receipt keeps its logs, although all that it did was rolled back.
  if (!succeeded(status)) return []
  const rows: NearEvent[] = []
  for (const [at, log] of logs.entries()) {
    const meta: JsonObject = { receipt_id: receiptId }
    const event = log.startsWith(EVENT_PREFIX) ? readEvent(log, meta) : readLegacy(log, meta)
    if (!event) continue
    const index = logIndex(position, at)
    rows.push({ index, txHash, contract, kind: 'event', name: event.name, args: event.data, success: true, meta })
  }
  // A token that logs one transfer in both forms must not count it twice.
  const hasBoth = rows.some(({ meta }) => meta.standard === 'nep141' && !meta.legacy)
  return hasBoth ? rows.filter(({ meta }) => !meta.legacy) : rows
}

interface LoggedEvent {
  name: string | null
  data: Json
}

function readEvent(log: string, meta: JsonObject): LoggedEvent {
  const parsed = parseExact(log.slice(EVENT_PREFIX.length))
  const body = isObject(parsed) ? parsed : {}
  const { standard, version, event, data } = body
  if (typeof standard === 'string') meta.standard = standard
  if (typeof version === 'string') meta.version = version
  const name = typeof event === 'string' ? event : null
  // The log itself is kept whenever the row would not tell all that it holds.
  const told = [meta.standard, meta.version, name ?? undefined, data].filter((part) => part !== undefined).length
  if (name === null || Object.keys(body).length > told) meta.log = log
  return { name, data: data ?? null }
}

function readLegacy(log: string, meta: JsonObject): LoggedEvent | null {
  const event = legacyEvent(log)
  if (event) Object.assign(meta, { standard: 'nep141', legacy: true, log })
  return event
}

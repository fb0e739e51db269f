import { createHash } from 'node:crypto'
import { parse, stringify } from 'lossless-json'
import { type BlockRow, messagesOf, spliceJson } from '#query'
import type { OffchainMessage } from '#query/feed'
import type { Definition } from '../subscriptions/definition.ts'

/** What a target is given. */
export interface Message {
  id: string
  /** JSON. */
  body: string
}

/** A message as `_subscription_messages` takes it. */
export interface NewMessage extends Message {
  row_id: string
  source: string | null
  block_number: number | null
  event_index: string | null
}

/** Each is told once in a row's life: its first sight, its finality, and its removal. */
export type Phase = 'seen' | 'final' | 'void'

/**
 * Tells a row's lives apart, so that one which comes back is no repeat: 0 at first, and after each
 * invalidation a random stamp. Earlier releases counted the invalidations instead.
 */
export type Life = number | string

/** Where chains put the cause of a failure in `meta`, the most telling first. */
const REASONS = ['revert_reason', 'failure', 'reject_reason', 'error', 'result', 'status']

export function messageId(parts: unknown[]): string {
  return `msg_${createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 32)}`
}

/** One message, except in a format, which may have several things to say of a row. */
export function toMessages(
  subscription: string,
  { type, format }: Definition,
  row: BlockRow,
  phase: Phase,
  life: Life,
): NewMessage[] {
  const id = messageId([subscription, type, row.id, phase, life])
  const outcome =
    phase === 'void'
      ? { status: 'invalidated' }
      : row.columns.success === false
        ? { status: 'failed', reason: reasonOf(row) }
        : { status: row.final ? 'confirmed' : 'unconfirmed' }
  const place = {
    row_id: row.id,
    source: row.source.name,
    block_number: row.block,
    event_index: (row.columns.event_index as string | undefined) ?? null,
  }
  if (!format) return [{ id, body: spliceJson({ id, type, ...outcome }, { data: row.json }), ...place }]
  const messages = messagesOf(row).map((message) => {
    const deliveryId = messageId([id, message.type, message.address, message.id])
    const { address, chainId, blockNumber } = message
    // Under its own type, a consumer that knows nothing of `status` would take it for a second payment.
    const told =
      phase === 'void' ? { type: 'REORG_DETECTED', address, chainId, blockNumber, invalidated: message } : message
    return { id: deliveryId, body: JSON.stringify({ ...told, source: place.source, ...outcome, deliveryId }), ...place }
  })
  return phase === 'void' ? messages.reverse() : messages
}

export function toOffchainMessage(
  subscription: string,
  { format }: Definition,
  { json, stamp }: OffchainMessage,
): NewMessage {
  const id = messageId([subscription, 'offchain', stamp])
  const body = format
    ? `${json.slice(0, -1)},"deliveryId":"${id}"}`
    : spliceJson({ id, type: 'offchain', status: 'received' }, { data: json })
  return { id, body, row_id: id, source: null, block_number: null, event_index: null }
}

function reasonOf({ columns }: BlockRow): string | null {
  const meta = parse(String(columns.meta ?? '{}')) as Record<string, unknown>
  const reason = REASONS.map((key) => meta[key]).find((value) => value != null) ?? null
  return reason === null || typeof reason === 'string' ? reason : (stringify(reason) ?? null)
}

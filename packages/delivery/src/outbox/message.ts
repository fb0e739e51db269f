import { createHash } from 'node:crypto'
import { parse, stringify } from 'lossless-json'
import { type BlockRow, spliceJson } from '#query'
import type { MessageType } from '../subscriptions/definition.ts'

/** What a target is given. */
export interface Message {
  id: string
  /** JSON. */
  body: string
}

/** A message as `_subscription_messages` takes it. */
export interface NewMessage extends Message {
  row_id: string
  source: string
  block_number: number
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

export function toMessage(
  subscription: string,
  type: MessageType,
  row: BlockRow,
  phase: Phase,
  life: Life,
): NewMessage {
  const id = messageId([subscription, type, row.id, phase, life])
  const outcome =
    phase === 'void'
      ? { status: 'invalidated' }
      : row.columns.success === false
        ? { status: 'failed', reason: reasonOf(row) }
        : { status: row.final ? 'confirmed' : 'unconfirmed' }
  return {
    id,
    body: spliceJson({ id, type, ...outcome }, { data: row.json }),
    row_id: row.id,
    source: row.source.name,
    block_number: row.block,
    event_index: (row.columns.event_index as string | undefined) ?? null,
  }
}

function reasonOf({ columns }: BlockRow): string | null {
  const meta = parse(String(columns.meta ?? '{}')) as Record<string, unknown>
  const reason = REASONS.map((key) => meta[key]).find((value) => value != null) ?? null
  return reason === null || typeof reason === 'string' ? reason : (stringify(reason) ?? null)
}

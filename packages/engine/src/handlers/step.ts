import type { BlockHeader } from '#core'
import type { AddedHandler } from './define.ts'
import type { HandlerEvent } from './types.ts'

/** An event or a scheduled block, with the handlers that take it. */
export interface Step {
  event: HandlerEvent
  handlers: AddedHandler[]
}

/** The `event_index` of a scheduled block's rows and dead letters: the largest, since it comes after all events. */
const AFTER_EVENTS = String(2n ** 63n - 1n)

export function blockStep(source: string, { number, hash, time }: BlockHeader, handlers: AddedHandler[]): Step {
  const block = { source, block_number: number, block_hash: hash, block_time: new Date(time) }
  const noEvent = { tx_hash: null, contract: '', kind: 'event', name: null, args: null, success: true } as const
  return { event: { ...block, ...noEvent, event_index: AFTER_EVENTS, meta: {} }, handlers }
}

export function placeOf({ name, event_index, block_number }: HandlerEvent): string {
  if (event_index === AFTER_EVENTS) return `block ${block_number}`
  return `${name ?? 'an event'} (block ${block_number}, event ${event_index})`
}

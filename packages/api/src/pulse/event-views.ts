import { createHash } from 'node:crypto'
import { z } from 'zod'
import type { JsonObject } from '#core'
import { type BlockRow, type BlockView, eventSchema, eventsView } from '#query'

const ownFields = {
  id: z.uuid().describe('The same in every app_version.'),
  contract_id: z.string(),
  event_type: z.string(),
  tx_hash: z.string().nullable(),
  ledger: z.int(),
  timestamp: z.iso.datetime(),
  event_data: z.object({ topic: z.array(z.unknown()), value: z.unknown() }).describe('Each is an ScVal in base64 XDR.'),
  created_at: z.iso.datetime().describe('The same as timestamp.'),
}

type PulseEvent = z.output<z.ZodObject<typeof ownFields>>

export const PULSE_FIELDS = Object.keys(ownFields) as (keyof PulseEvent)[]
export const pulseEventSchema = eventSchema.extend(ownFields)

/** Generated clients parse an id as a UUID. This is one of version 8, whose bits are the maker's choice. */
function uuidOf(id: string): string {
  const hex = createHash('sha256').update(id).digest('hex')
  return hex.replace(/^(.{8})(.{4})(.{3})(.{3})(.{12}).*/, '$1-$2-8$3-8$4-$5')
}

function pulseEvent({ id, source, block, time, columns }: BlockRow): PulseEvent {
  const args = JSON.parse(String(columns.args))
  const meta: JsonObject = JSON.parse(String(columns.meta)) ?? {}
  const original = source.spelling.originalEvent?.({ name: columns.name as string | null, args, meta })
  const timestamp = new Date(time).toISOString().replace('.000Z', 'Z')
  return {
    id: uuidOf(id),
    contract_id: String(columns.contract),
    event_type: typeof meta.type === 'string' ? meta.type : 'contract',
    tx_hash: columns.tx_hash as string | null,
    ledger: block,
    timestamp,
    event_data: { topic: original?.topics ?? [], value: original?.data ?? null },
    created_at: timestamp,
  }
}

/** Adds fields to an object's JSON without parsing it, so that no number is rounded. */
export function beside(fields: object, json: string): string {
  return `${JSON.stringify(fields).slice(0, -1)},${json.slice(1)}`
}

function withOurFields(row: BlockRow, { tx_hash: _alreadyThere, ...fields }: PulseEvent): string {
  return beside(fields, eventsView.toJson(row).replace(`"id":${JSON.stringify(row.id)},`, ''))
}

/** Events in a page: with only the chosen fields, or else with all of both kinds. */
export function pageView(chosen: (keyof PulseEvent)[] = []): BlockView {
  return {
    ...eventsView,
    toJson(row) {
      const event = pulseEvent(row)
      if (chosen.length === 0) return withOurFields(row, event)
      return JSON.stringify(Object.fromEntries(chosen.map((field) => [field, event[field]])))
    },
  }
}

/** Soroban Pulse passes events on to its stream under the node's names, so a frame has those too. */
export const streamView: BlockView = {
  ...eventsView,
  toJson(row) {
    const event = pulseEvent(row)
    const { contract_id: contractId, event_type: type, tx_hash: txHash, timestamp: ledgerClosedAt } = event
    const framed = { ...event, contractId, type, txHash, ledgerClosedAt, ...event.event_data }
    return withOurFields(row, framed)
  },
}

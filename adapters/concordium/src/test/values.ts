import { type SchemaType, serializeSchemaType } from '@concordium/web-sdk/schema'
import bs58check from 'bs58check'

export const bytes = (hex: string) => Buffer.from(hex, 'hex')

export function account(fill: number) {
  const raw = Buffer.alloc(32, fill)
  return { bytes: raw, text: bs58check.encode(Uint8Array.of(1, ...raw)) }
}

export const named = (fields: Record<string, SchemaType>) => ({
  type: 'Named' as const,
  fields: Object.entries(fields).map(([name, field]) => ({ name, field })),
})

/** An event type with one variant, serialized by the SDK. */
export function eventType(name: string, fields: Record<string, SchemaType> = { n: { type: 'U8' } }, tag = 0) {
  return serializeSchemaType({ type: 'TaggedEnum', variants: new Map([[tag, { name, fields: named(fields) }]]) })
}

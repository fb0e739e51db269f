import { isTable, type Json, type JsonObject, type OriginalEvent, type StoredEventParts } from '#core'
import { decodeStrkey } from '../addresses.ts'
import type { SorobanContract } from '../config.ts'
import { SC_TYPES, type ScType } from './scval.ts'
import { type EventSpec, rowName } from './spec-events.ts'
import { type Field, layoutsNamed, type TokenLayout } from './standards.ts'
import { scVal, words } from './xdr/writer.ts'

/** A decoded value, and its ScVal where the type is known. */
interface Part {
  json: Json
  xdr: Buffer | null
}

const ADDRESS_KINDS = 'GCMBLW'

/**
 * An event's topics and data as getEvents gave them. A row whose `args` say everything keeps no XDR unless
 * `keep_xdr` is set, so that is written again from the layout or spec that named them.
 */
export function originalEvent(contracts: SorobanContract[], { name, args, meta }: StoredEventParts): OriginalEvent {
  if (Array.isArray(meta.topics_xdr)) return { topics: meta.topics_xdr, data: meta.value_xdr ?? null }
  const named = (isTable(args) ? args : {}) as JsonObject
  const layout = layoutsNamed(name).find(({ standard }) => standard === meta.standard)
  const specs = layout ? [] : contracts.flatMap(({ abi }) => abi ?? [])
  const forms = layout
    ? [tokenParts(layout, named)]
    : specs
        .filter((spec) => spec.name === meta.event && describes(spec, name, named))
        .map((spec) => specParts(spec, named))
  const events = forms.map(({ topics, data }) => ({ topics: topics.map(shown), data: shown(data) }))
  // A row does not say which of several specs with the same names it came from.
  const isCertain = new Set(events.map((event) => JSON.stringify(event))).size === 1
  return isCertain ? (events[0] as OriginalEvent) : { topics: [], data: args }
}

function shown({ json, xdr }: Part): Json {
  return xdr ? xdr.toString('base64') : json
}

function tokenParts({ name, topics, data }: TokenLayout, args: JsonObject): { topics: Part[]; data: Part } {
  const read = ([field, type]: Field): Part => {
    const json = args[field] ?? null
    // Of the unsigned types, only u32 is decoded as a number.
    return part(type !== 'unsigned' ? type : typeof json === 'number' ? 'u32' : 'any', json)
  }
  const namesAdmin = 'admin' in args && !topics.some(([field]) => field === 'admin')
  const asset = args.claimed_asset ?? (name === 'fee' ? undefined : args.asset)
  const fields = data.map((field): [string, Part] => [field[0], read(field)])
  const more = Object.entries(isTable(args.extra) ? args.extra : {}).map(([key, json]): [string, Part] => [
    key,
    part('any', json as Json),
  ])
  if ('to_muxed_id' in args) more.push(['to_muxed_id', read(['to_muxed_id', args.to_muxed_type as ScType])])
  return {
    topics: [
      part('symbol', name),
      ...(namesAdmin ? [read(['admin', 'address'])] : []),
      ...topics.map(read),
      ...(asset === undefined ? [] : [part('string', asset)]),
    ],
    data: gathered(more.length > 0 ? 'map' : fields.length > 1 ? 'vec' : 'single', [...fields, ...more]),
  }
}

function describes(spec: EventSpec, name: string | null, args: JsonObject): boolean {
  const params = [...spec.topics, ...spec.data]
  return rowName(spec) === name && params.length === Object.keys(args).length && params.every((one) => one.name in args)
}

function specParts({ prefix, topics, data, format }: EventSpec, args: JsonObject): { topics: Part[]; data: Part } {
  return {
    topics: [
      ...prefix.map((text) => part('symbol', text)),
      ...topics.map(({ name, type }) => part(type, args[name] ?? null)),
    ],
    data: gathered(
      format,
      data.map(({ name, type }) => [name, part(type, args[name] ?? null)]),
    ),
  }
}

function gathered(format: EventSpec['format'], fields: [string, Part][]): Part {
  if (format === 'single') return fields[0]?.[1] ?? part('void', null)
  const isMap = format === 'map'
  const ordered = isMap ? fields.toSorted(([a], [b]) => (a < b ? -1 : 1)) : fields
  const pieces = ordered.flatMap(([key, { xdr }]) => (isMap ? [scVal.symbol(key), xdr] : [xdr]))
  const isKnown = pieces.every((piece) => piece !== null)
  return {
    json: isMap
      ? Object.fromEntries(ordered.map(([key, { json }]) => [key, json]))
      : ordered.map(([, { json }]) => json),
    xdr: isKnown ? Buffer.concat([words(SC_TYPES.indexOf(format), 1, fields.length), ...pieces]) : null,
  }
}

function part(given: ScType | 'any', json: Json): Part {
  const type = json === null ? 'void' : given
  const body = bodyOf(type, json)
  return { json, xdr: body && Buffer.concat([words(SC_TYPES.indexOf(type as ScType)), body]) }
}

function bodyOf(type: ScType | 'any', json: Json): Buffer | null {
  const text = String(json)
  if (type === 'void') return words()
  if (type === 'bool') return words(Number(json === true))
  if (type === 'address') return addressBody(text)
  if (type === 'string' || type === 'symbol') return opaque(Buffer.from(text))
  if (type === 'bytes') return opaque(Buffer.from(text, 'hex'))
  const bits = type === 'timepoint' || type === 'duration' ? 64 : Number(/^[iu](\d+)$/.exec(type)?.[1])
  if (!bits || !/^-?\d+$/.test(text)) return null
  const hex = BigInt.asUintN(bits, BigInt(text)).toString(16)
  return Buffer.from(hex.padStart(bits / 4, '0'), 'hex')
}

function opaque(bytes: Buffer): Buffer {
  return Buffer.concat([words(bytes.length), bytes, Buffer.alloc(-bytes.length & 3)])
}

function addressBody(address: string): Buffer | null {
  const payload = decodeStrkey(address)
  if (!payload) return null
  const kind = address.charAt(0)
  const head = words(ADDRESS_KINDS.indexOf(kind))
  if (kind === 'M' || kind === 'W') return Buffer.concat([head, payload.subarray(32), payload.subarray(0, 32)])
  return Buffer.concat([head, kind === 'G' || kind === 'B' ? words(0) : words(), payload.subarray(-32)])
}

import type { JsonObject, NestedType } from '#core'
import { type ScType, type ScValue, textOf } from './scval.ts'

/** One event of a SEP-48 spec, as the stored config holds it. */
export interface EventSpec {
  name: string
  /** The fixed topics that it starts with. */
  prefix: string[]
  topics: ParamSpec[]
  data: ParamSpec[]
  format: 'single' | 'vec' | 'map'
  /** The types of its parameters, in full. Rows do not depend on them, so they are not enumerable and not stored. */
  readonly types?: Record<string, NestedType>
}

export interface ParamSpec {
  name: string
  /** `any` also stands for the contract's own types, which describe themselves on the wire. */
  type: ScType | 'any'
  optional: boolean
}

export interface SpecEvent {
  spec: EventSpec
  args: JsonObject
  /** False when the event has parts that the spec does not name, as after an upgrade. */
  complete: boolean
}

export function hasPrefix({ prefix }: EventSpec, topics: ScValue[]): boolean {
  return prefix.every((text, at) => textOf(topics[at]) === text)
}

/** The value of each data parameter, and how many values the event has. */
function dataValues(spec: EventSpec, data: ScValue): { values: (ScValue | undefined)[]; count: number } | null {
  if (spec.format === 'single' || data.type === 'void') {
    return { values: [data], count: data.type === 'void' ? 0 : 1 }
  }
  if (spec.format === 'vec') return data.items ? { values: data.items, count: data.items.length } : null
  const { fields } = data
  return fields ? { values: spec.data.map(({ name }) => fields.get(name)), count: fields.size } : null
}

function fits({ type, optional }: ParamSpec, value: ScValue | undefined): boolean {
  if (!value) return optional
  return type === 'any' || type === value.type || (optional && value.type === 'void')
}

function read(spec: EventSpec, topics: ScValue[], data: ScValue): SpecEvent | null {
  const topicValues = topics.slice(spec.prefix.length)
  const found = hasPrefix(spec, topics) && topicValues.length >= spec.topics.length && dataValues(spec, data)
  if (!found) return null
  const named = spec.data.map((_, at) => found.values[at])
  const values = [...topicValues.slice(0, spec.topics.length), ...named]
  const params = [...spec.topics, ...spec.data]
  if (!params.every((param, at) => fits(param, values[at]))) return null
  return {
    spec,
    args: Object.fromEntries(params.map(({ name }, at) => [name, values[at]?.json ?? null])),
    complete: topicValues.length === spec.topics.length && found.count <= named.filter(Boolean).length,
  }
}

/** Several specs may share a prefix, so types decide, and one that names everything is preferred. */
export function readSpecEvent(specs: EventSpec[], topics: ScValue[], data: ScValue): SpecEvent | null {
  let partial: SpecEvent | null = null
  for (const spec of specs) {
    const event = read(spec, topics, data)
    if (event?.complete) return event
    // Without a prefix to go by, a partial fit would claim unrelated events.
    if (spec.prefix.length > 0) partial ??= event
  }
  return partial
}

/** The `name` of a spec's rows: the first topic, where that is fixed. */
export function rowName(spec: EventSpec): string {
  return spec.prefix[0] ?? spec.name
}

/** A spec's name may be a path, such as `::pool::events::Swap`, whose last part names it too. */
export function answersTo(spec: EventSpec, name: string): boolean {
  return spec.name === name || spec.name.endsWith(`::${name}`)
}

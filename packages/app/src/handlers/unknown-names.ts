import { distance } from 'fastest-levenshtein'
import { ConfigError, type EventShape, type JsonObject, type Logger, type NestedType } from '#core'
import { looseKey } from '#engine/handlers'
import type { Version } from '#sink/versions'
import { nearest, suggest } from '../config/suggest.ts'
import type { Config } from '../config/types.ts'
import { type Described, describedFor, describeSources, type Shapes } from './described-events.ts'
import { type Wanted, type WantedValue, wantedBy } from './wanted-names.ts'

/** An event or argument that a table or handler names, and its contract does not have. */
export interface UnknownName {
  message: string
  /** False where the contract may have more than its description says. */
  isCertain: boolean
  isIn: Wanted['isIn']
}

type Finding = Omit<UnknownName, 'isIn'>

/** Compares tables and handlers with their contracts' ABIs and standards. See `describeSources` for `nodeMs`. */
export async function findUnknownNames(config: Config, nodeMs?: number): Promise<UnknownName[]> {
  const wanted = await wantedBy(config)
  const shapes: Shapes = wanted.length > 0 ? await describeSources(config.sources, nodeMs) : new Map()
  return wanted.flatMap((one) =>
    judge(one, describedFor(one.selector, config, shapes)).map((finding) => ({ ...finding, isIn: one.isIn })),
  )
}

/** Whether it is a mistake that none of the stored versions was indexed with. */
export function isNewMistake({ isCertain, isIn }: UnknownName, stored: JsonObject[]): boolean {
  return isCertain && !stored.some(isIn)
}

/**
 * Earlier releases took such names, and what started then must still start, also on an empty database.
 * So only a mistake that a bump brings in is refused, and any other is warned of.
 */
export async function refuseUnknownNames(config: Config, versions: Version[], log: Logger): Promise<void> {
  const isBump = versions.length > 0 && !versions.some(({ appVersion }) => appVersion === config.appVersion)
  const stored = versions.map(({ definition }) => definition)
  const unknown = await findUnknownNames(config)
  const refused = unknown.filter((name) => isBump && isNewMistake(name, stored))
  if (refused.length > 0) throw new ConfigError(refused.map(({ message }) => message).join('\n'))
  for (const { message } of unknown) log.warn({ problem: message }, 'a table or handler names what its contract lacks')
}

export function shapesOf({ selector }: Wanted, { shapes }: Described): EventShape[] {
  return shapes.filter(({ name }) => name === (selector.event ?? name))
}

function judge(wanted: Wanted, described: Described): Finding[] {
  const { event } = wanted.selector
  const shapes = shapesOf(wanted, described)
  if (event === undefined && !described.isComplete) return []
  if (shapes.length > 0) return wanted.values.flatMap((value) => judgeValue(value, shapes, described) ?? [])
  if (event === undefined || described.shapes.length === 0 || described.listed.includes(event)) return []

  const names = [...new Set(described.shapes.map(({ name }) => name))]
  // Where rows are named by a topic, people give the name that the event has in the contract's code.
  const labelled = described.shapes.find(({ label }) => label === event)?.name
  const isCertain = described.isComplete || isSlip(event, names) || labelled !== undefined
  if (!isCertain && !described.hasAbi) return []
  const hint = labelled ? `Did you mean "${labelled}"?` : suggest(event, names)
  return [{ message: `${wanted.subject}: its contract has no event "${event}". ${hint}`, isCertain }]
}

function judgeValue(value: WantedValue, shapes: EventShape[], described: Described): Finding | undefined {
  let types = typesAt(value.each, shapes)
  for (const [depth, step] of value.path.entries()) {
    if (types.length === 0 || types.some((type) => typeof type === 'string')) return undefined
    const next = types.flatMap((type) => stepInto(type, step, value.column !== undefined))
    if (next.length > 0) {
      types = next
      continue
    }
    const names = [...new Set(types.flatMap(fieldNames))]
    const isCertain = described.isComplete || isSlip(step, names) || shapes.every(({ match }) => match?.argKeys)
    if (!isCertain && !described.hasAbi) return undefined
    const name = value.path.slice(0, depth + 1).join('.')
    const hint = names.length > 0 ? ` ${suggest(step, names)}` : ''
    const events = new Set(shapes.map((shape) => shape.name))
    const lack = events.size > 1 ? 'no event has an' : `${[...events]} has no`
    return { message: `${value.subject}: ${lack} argument "${name}".${hint}`, isCertain }
  }
  return undefined
}

/** The types from which a path starts: each event's arguments, or the elements of one of its lists. */
function typesAt(each: string[] | undefined, shapes: EventShape[]): NestedType[] {
  const args = shapes.map(argsType)
  if (!each) return args
  const lists = each.reduce((types, step) => types.flatMap((type) => stepInto(type, step, true)), args)
  return lists.map((type) => (typeof type === 'object' && 'list' in type ? type.list : type))
}

function argsType({ columns, each, nested }: EventShape): NestedType {
  if (columns.length === 0 || each?.length || columns.some(({ path }) => path.length === 0)) return 'jsonb'
  const fields = Object.fromEntries(columns.map(({ path: [name = ''] }) => [name, nested?.[name] ?? 'jsonb']))
  return each ? { list: { fields } } : { fields }
}

function fieldNames(type: NestedType): string[] {
  return typeof type === 'object' && 'fields' in type ? Object.keys(type.fields) : []
}

/** Empty when the type has no such part. Only a table's paths find `orderId` by `order_id`. */
function stepInto(type: NestedType, step: string, loosely: boolean): NestedType[] {
  if (typeof type === 'string') return [type]
  if ('list' in type) return /^\d+$/.test(step) ? [type.list] : []
  const key = Object.hasOwn(type.fields, step) ? step : loosely ? looseKey(step, fieldNames(type)) : undefined
  return key === undefined ? [] : [type.fields[key] as NestedType]
}

/** Stricter than `nearest`, since `nft_transfer` and `ft_transfer_call` are no slips for `ft_transfer`. */
function isSlip(word: string, names: string[]): boolean {
  const fold = (text: string): string => text.toLowerCase().replaceAll('_', '')
  const meant = nearest(word, names)
  if (meant === undefined) return false
  const [typed, known] = [fold(word), fold(meant)]
  const isSwap = [...typed].sort().join('') === [...known].sort().join('')
  return typed[0] === known[0] && !/\d$/.test(typed) && (isSwap || (typed.length > 4 && distance(typed, known) <= 1))
}

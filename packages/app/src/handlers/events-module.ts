import { isDeepStrictEqual } from 'node:util'
import type { EventShape, NestedType } from '#core'

export const EVENTS_HEADER = '// Made by "chainsink types" from the ABIs in the config.'

/** TypeScript source with a selector, for a handler's `on`, for each event of each contract. */
export function eventsModule(shapes: EventShape[]): string {
  const lines = [EVENTS_HEADER, 'export const events = {']
  for (const [contract, own] of groupBy(shapes, (shape) => shape.contractName)) {
    lines.push(`  ${key(contract)}: {`)
    for (const [name, overloads] of groupBy(own, (shape) => shape.name)) {
      for (const [kind, alike] of groupBy(overloads, (shape) => shape.kind)) {
        const args = argsOf(alike).map(([arg, type]) => `${key(arg)}: ${typeText(type)}`)
        lines.push(
          `    ${key(kind === overloads[0]?.kind ? name : `${name}_${kind}`)}: {`,
          `      contract: ${quoted(contract)},`,
          `      event: ${quoted(name)},`,
          `      kind: '${kind}',`,
          ...(args.length > 0 ? [`      args: { ${args.join(', ')} },`] : []),
          '    },',
        )
      }
    }
    lines.push('  },')
  }
  return [...lines, '} as const', ''].join('\n')
}

/** Types that fit every event of one name. An argument is optional unless each of them is sure to have it. */
function argsOf(shapes: EventShape[]): [name: string, type: NestedType][] {
  // Where the values lie in a list, `args` stays as it is.
  if (shapes.some(({ each }) => each)) return []
  const columns = shapes.flatMap((shape) => shape.columns)
  if (columns.some(({ path }) => path.length === 0)) return []
  return [...groupBy(columns, ({ path }) => path[0] as string)].map(([name, alike]) => {
    // A chain's times can be finer than a Date.
    const types = new Set(
      alike.map(({ type, path }) => (path.length > 1 ? 'jsonb' : type.replace('timestamptz', 'text'))),
    )
    const [type] = types.size === 1 ? types : ['jsonb']
    const isSure = shapes.every(({ match, nested }) => match?.argKeys?.includes(name) && !mayBeNull(nested?.[name]))
    const nested = type === 'jsonb' && sharedNested(name, shapes)
    if (nested) return [name, isSure ? nested : { ...nested, optional: true }]
    return [name, `${type}${isSure && type !== 'jsonb' ? '' : '?'}` as NestedType]
  })
}

function mayBeNull(type: NestedType | undefined): boolean {
  return typeof type === 'string' ? type.endsWith('?') : type?.optional === true
}

/** A list or struct, if every event that has the argument agrees on it. */
function sharedNested(name: string, shapes: EventShape[]): Exclude<NestedType, string> | undefined {
  const [first, ...others] = shapes
    .filter(({ columns }) => columns.some(({ path }) => path[0] === name))
    .map(({ nested = {} }) => (Object.hasOwn(nested, name) ? nested[name] : undefined))
  return typeof first === 'object' && others.every((other) => isDeepStrictEqual(other, first)) ? first : undefined
}

function typeText(type: NestedType): string {
  if (typeof type === 'string') return `'${type}'`
  const optional = type.optional ? ', optional: true' : ''
  if ('list' in type) return `{ list: ${typeText(type.list)}${optional} }`
  const fields = Object.entries(type.fields).map(([name, field]) => `${key(name)}: ${typeText(field)}`)
  return `{ fields: { ${fields.join(', ')} }${optional} }`
}

function groupBy<Item>(items: Item[], keyOf: (item: Item) => string): Map<string, Item[]> {
  const groups = new Map<string, Item[]>()
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item])
  return groups
}

/** Names come from chains, so they are never trusted to be identifiers. */
function key(name: string): string {
  return /^[a-z]\w*$/i.test(name) ? name : `[${quoted(name)}]`
}

function quoted(text: string): string {
  return /^[\w .:-]*$/.test(text) ? `'${text}'` : JSON.stringify(text)
}

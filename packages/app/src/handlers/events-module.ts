import type { EventShape } from '#core'

/** TypeScript source with a selector, for a handler's `on`, for each event of each contract. */
export function eventsModule(shapes: EventShape[]): string {
  const lines = ['// Made by "chainsink types" from the ABIs in the config.', 'export const events = {']
  for (const [contract, own] of groupBy(shapes, (shape) => shape.contractName)) {
    lines.push(`  ${key(contract)}: {`)
    for (const [name, overloads] of groupBy(own, (shape) => shape.name)) {
      for (const [kind, alike] of groupBy(overloads, (shape) => shape.kind)) {
        const args = argsOf(alike).map(([arg, type]) => `${key(arg)}: '${type}'`)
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
function argsOf(shapes: EventShape[]): [name: string, type: string][] {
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
    const certain = type !== 'jsonb' && shapes.every(({ match }) => match?.argKeys?.includes(name))
    return [name, `${type}${certain ? '' : '?'}`]
  })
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

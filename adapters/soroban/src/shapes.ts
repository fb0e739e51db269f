import type { ColumnType, EventShape } from '#core'
import type { SorobanContract } from './config.ts'
import { type EventSpec, type ParamSpec, rowName } from './spec-events.ts'
import { TOKEN_LAYOUTS, type TokenLayout } from './token-events.ts'

type Layout = Pick<EventShape, 'name' | 'label' | 'match' | 'columns'>

function column(name: string, type: ParamSpec['type']): EventShape['columns'][number] {
  let columnType: ColumnType = 'jsonb'
  if (/^([iu]\d+|timepoint|duration)$/.test(type)) columnType = 'numeric'
  else if (['address', 'string', 'symbol', 'bytes'].includes(type)) columnType = 'text'
  else if (type === 'bool') columnType = 'boolean'
  return { name, type: columnType, path: [name] }
}

function tokenLayout([name, { parties, mayNameAdmin, data }]: [string, TokenLayout]): Layout {
  const texts = [...(mayNameAdmin ? ['admin'] : []), ...(parties.includes('to') ? ['to_muxed_id'] : []), 'asset']
  const columns = [
    ...parties.map((party) => column(party, 'address')),
    ...data.map((field) => column(...field)),
    ...texts.map((text) => column(text, 'string')),
  ]
  return { name, match: { meta: { standard: 'sep41' } }, columns }
}

function specLayout(spec: EventSpec): Layout {
  const params = [...spec.topics, ...spec.data]
  return {
    name: rowName(spec),
    label: spec.name,
    match: { argKeys: params.map(({ name }) => name), meta: { event: spec.name } },
    columns: params.map(({ name, type }) => column(name, type)),
  }
}

/** The layouts of a named contract's events, from its `standard` and `abi`. */
export function eventShapes({
  name: contractName,
  address,
  standard,
  abi = [],
  events,
}: SorobanContract): EventShape[] {
  if (contractName === undefined) return []
  const wanted = (...names: string[]): boolean => !events || names.some((name) => events.includes(name))
  const layouts = [
    ...(standard ? [...TOKEN_LAYOUTS].filter(([name]) => wanted(name)).map(tokenLayout) : []),
    ...abi.filter((spec) => wanted(spec.name, rowName(spec))).map(specLayout),
  ]
  return layouts.map((layout) => ({ contractName, addresses: address, kind: 'event', ...layout }))
}

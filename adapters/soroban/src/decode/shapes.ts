import type { EventShape } from '#core'
import type { SorobanContract } from '../config.ts'
import { answersTo, type EventSpec, type ParamSpec, rowName } from './spec-events.ts'
import { plainType } from './spec-types.ts'
import { covers, layoutsNamed, TOKEN_LAYOUTS, type TokenLayout } from './standards.ts'

type Layout = Pick<EventShape, 'name' | 'label' | 'match' | 'columns' | 'nested' | 'accounts'>

function column(name: string, type: ParamSpec['type'] | 'unsigned'): EventShape['columns'][number] {
  return { name, type: plainType(type), path: [name] }
}

const isAccount = (type: string): boolean => type.endsWith('address')

/** The arguments that some SEP-41 events have beside their fields. */
function optionalTexts({ standard, topics, mayNameAdmin }: TokenLayout): string[] {
  if (standard !== 'sep41') return []
  const hasReceiver = topics.some(([name]) => name === 'to')
  return [...(mayNameAdmin ? ['admin'] : []), ...(hasReceiver ? ['to_muxed_id'] : []), 'asset']
}

function tokenLayout(layout: TokenLayout): Layout {
  const { standard, name, topics, data } = layout
  const columns = [
    ...[...topics, ...data].map((field) => column(...field)),
    ...optionalTexts(layout).map((text) => column(text, 'string')),
  ]
  const accounts = [...topics, ...data].flatMap(([field, type]) => (isAccount(type) ? field : []))
  return { name, match: { meta: { standard } }, columns, accounts }
}

function specLayout(spec: EventSpec): Layout {
  const params = [...spec.topics, ...spec.data]
  const nested = Object.entries(spec.types ?? {}).filter(([, type]) => typeof type !== 'string' || type.endsWith('?'))
  return {
    name: rowName(spec),
    label: spec.name,
    match: { argKeys: params.map(({ name }) => name), meta: { event: spec.name } },
    columns: params.map(({ name, type }) => column(name, type)),
    accounts: params.flatMap(({ name, type }) => (isAccount(type) ? name : [])),
    ...(nested.length > 0 && { nested: Object.fromEntries(nested) }),
  }
}

/** A vault's `assets` are amounts of another token. */
function amountsOf({ name, columns }: Layout): Pick<EventShape, 'amounts'> {
  const own = layoutsNamed(name).flatMap(({ data }) => data.map(([field]) => field))
  const amounts = columns
    .filter((one) => one.type === 'numeric' && ['amount', 'shares'].includes(one.name) && own.includes(one.name))
    .map((one) => one.name)
  return amounts.length > 0 ? { amounts } : {}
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
  const layouts = [
    ...TOKEN_LAYOUTS.filter((layout) => covers(standard, layout) && (!events || events.includes(layout.name))).map(
      tokenLayout,
    ),
    ...abi
      .filter((spec) => !events || events.some((name) => name === rowName(spec) || answersTo(spec, name)))
      .map(specLayout),
  ]
  return layouts.map((layout) => ({ contractName, addresses: address, kind: 'event', ...layout, ...amountsOf(layout) }))
}

import { type ColumnType, type EventShape, isPattern, type JsonObject, likePattern, storableText } from '#core'
import { escapeIdentifier, escapeLiteral } from '#postgres'
import { claimName, snakeCase } from './names.ts'
import { wholeAmounts } from './whole-amounts.ts'

export interface TypedQuery {
  sql: string
  description: string
  columns: { name: string; description: string }[]
}

/** One event of one contract name, on every source that lays it out alike. */
export interface TypedEvent {
  shape: EventShape
  emitters: Emitter[]
}

/** Which rows one config entry gives the view. */
interface Emitter {
  source: string
  addresses: string[]
  meta: JsonObject | undefined
}

export function sourcesOf({ emitters }: TypedEvent): string[] {
  return [...new Set(emitters.map(({ source }) => source))]
}

export type Column = [name: string, sql: string, description: string]

const EVENT_COLUMNS: Column[] = [
  ['source', 'e.source', 'The name of the source in the config.'],
  ['block_number', 'e.block_number', 'The block, ledger or height.'],
  ['event_index', 'e.event_index', 'Position in the block, as in events.'],
  ['block_time', 'e.block_time', 'When the block was made.'],
  ['tx_hash', 'e.tx_hash', 'The transaction; null where there is none.'],
  ['contract', 'e.contract', "The contract or account, in the chain's own spelling."],
]
const SUCCESS: Column = ['success', 'e.success', 'False for a failed call, which had no effect.']
const ITEM_INDEX: Column = ['item_index', '(item.place - 1)::integer', "Position in the event's list, from 0."]
const ARGS: Column = [
  'args',
  'e.args',
  `All arguments. A search such as searchable(args) @> '{"to": "…"}' uses an index.`,
]
/** Names that no argument takes, whether or not this view has them. */
const RESERVED = [...EVENT_COLUMNS, ITEM_INDEX, ARGS].map(([name]) => name)

const NUMBER = `'^-?[0-9]+([.][0-9]+)?([eE][-+]?[0-9]{1,3})?$'`
const LONGEST_NUMBER = 10_000
/** Within these, an index entry has room for a number, or for four accounts. */
const LONGEST_INDEXED = { number: 4000, account: 600 }

/** An argument in a list is never indexed. */
function longestOf({ each, accounts }: EventShape, name: string, type: ColumnType): number | undefined {
  if (type === 'numeric') return each ? LONGEST_NUMBER : LONGEST_INDEXED.number
  return type === 'text' && !each && accounts?.includes(name) ? LONGEST_INDEXED.account : undefined
}

/** A value that does not fit its type is null: anyone can emit anything. */
const CASTS: Record<ColumnType, (root: string, path: string, longest?: number) => string> = {
  text: (root, path) => `${root} #>> ${path}`,
  jsonb: (root, path) => `${root} #> ${path}`,
  boolean: (root, path) => `case ${root} #>> ${path} when 'true' then true when 'false' then false end`,
  timestamptz: (root, path) => `_to_time(${root} #>> ${path})`,
  numeric(root, path, longest) {
    const text = `(${root} #>> ${path})`
    return `case when length(${text}) <= ${longest} and ${text} ~ ${NUMBER} then ${text}::numeric end`
  },
}

export const literal = (text: string): string => escapeLiteral(storableText(text))
const textArray = (items: string[]): string => `array[${items.map(literal)}]::text[]`

/** SQL for an argument. An index has the same, which is what makes a filter on the view use it. */
export function argumentSql(
  shape: EventShape,
  { name, type, path }: EventShape['columns'][number],
  root: string,
): string {
  const longest = longestOf(shape, name, type)
  if (type !== 'text' || !longest) return CASTS[type](root, textArray(path), longest)
  const [key = ''] = path
  const text =
    path.length === 1 && !/^-?\d+$/.test(key) ? `${root} ->> ${literal(key)}` : CASTS.text(root, textArray(path))
  return `case when octet_length(${text}) <= ${longest} then ${text} end`
}

function describeArgument(shape: EventShape, { name, type, path }: EventShape['columns'][number]): string {
  const said = `The argument ${path.join('.') || name}; null if it is missing or not ${type}`
  const longest = longestOf(shape, name, type)
  return longest ? `${said}, or has over ${longest} bytes. args has it whole.` : `${said}.`
}

function ownColumns({ each, kind }: EventShape): Column[] {
  return [...EVENT_COLUMNS, ...(kind === 'call' ? [SUCCESS] : []), ...(each ? [ITEM_INDEX] : [])]
}

/** The view's name for each of the shape's columns, and all the names that are then taken. */
export function nameArguments(shape: EventShape, own = ownColumns(shape)): { names: string[]; taken: Set<string> } {
  const reserved = new Set([...RESERVED, ...own.map(([name]) => name)])
  const taken = new Set(reserved)
  const names = shape.columns.map(({ name }) => {
    const plain = snakeCase(name)
    return claimName(reserved.has(plain) || !/^\p{L}/u.test(plain) ? `arg_${plain}` : plain, taken)
  })
  return { names, taken }
}

/** The query of one event's typed view, over the view of one version's events. */
export function typedQuery(events: string, event: TypedEvent): TypedQuery {
  const { shape } = event
  const { each, kind } = shape
  const own = ownColumns(shape)
  const { names, taken } = nameArguments(shape)
  const typed = shape.columns.map(
    (column, at): Column => [
      names[at] as string,
      argumentSql(shape, column, each ? 'item.value' : 'e.args'),
      storableText(describeArgument(shape, column)),
    ],
  )
  const columns = [...own, ...typed, ARGS, ...wholeAmounts(shape, typed, taken)]
  return {
    sql: `select ${columns.map(([name, sql]) => `${sql} as ${escapeIdentifier(name)}`).join(', ')}
      from ${events} e ${each ? items(each) : ''}
      where ${conditions(event).join(' and ')}`,
    description: storableText(
      `Each ${shape.label ?? shape.name} ${kind} of contract ${shape.contractName}, on ${sourcesOf(event).join(', ')}.`,
    ),
    columns: columns.map(([name, , description]) => ({ name, description })),
  }
}

/** A lone object counts as a list of one, and anything else as an empty one. */
function items(path: string[]): string {
  const list = `e.args #> ${textArray(path)}`
  return `cross join lateral jsonb_array_elements(
    case jsonb_typeof(${list}) when 'array' then ${list} when 'object' then jsonb_build_array(${list}) end
  ) with ordinality item (value, place)`
}

export function emittedBy({ source, addresses, meta }: Emitter): string {
  const onSource = `e.source = ${literal(source)}${meta ? ` and e.meta @> ${literal(JSON.stringify(meta))}` : ''}`
  if (addresses.includes('*')) return onSource
  const exact = addresses.filter((address) => !isPattern(address))
  const patterns = addresses.filter(isPattern)
  const alternatives = [
    ...(exact.length > 0 ? [`e.contract in (${exact.map(literal)})`] : []),
    ...patterns.map((glob) => `e.contract like ${literal(likePattern(glob))}`),
  ]
  return `${onSource} and (${alternatives.join(' or ') || 'false'})`
}

function conditions({ shape: { kind, name, match }, emitters }: TypedEvent): string[] {
  const tests = [`(${emitters.map(emittedBy).join(' or ')})`, `e.kind = ${literal(kind)}`, `e.name = ${literal(name)}`]
  if (match?.argKeys) {
    const keys = textArray(match.argKeys)
    // Taking keys from a scalar is an error, and only CASE fixes the order of tests.
    tests.push(`case when jsonb_typeof(e.args) = 'object' then e.args ?& ${keys} and e.args - ${keys} = '{}' end`)
  }
  return tests
}

import {
  GraphQLBoolean,
  GraphQLEnumType,
  GraphQLError,
  GraphQLFloat,
  GraphQLInt,
  GraphQLList,
  GraphQLNonNull,
  GraphQLScalarType,
  GraphQLString,
  type GraphQLType,
  Kind,
  type ValueNode,
} from 'graphql'
import type { ViewColumn } from '#query/relations'

/** JSON text that goes into a reply as it is, so that no number in it is rounded. */
export class RawJson {
  readonly text: string

  constructor(text: string) {
    this.text = text
  }
}

/** `JSON.stringify` for a result that holds `RawJson`. */
export function stringifyExactly(value: unknown): string {
  if (value instanceof RawJson) return value.text
  if (Array.isArray(value)) return `[${value.map(stringifyExactly)}]`
  if (typeof value !== 'object' || value === null || value instanceof Error) return JSON.stringify(value) ?? 'null'
  const members = Object.entries(value).filter(([, member]) => member !== undefined && typeof member !== 'function')
  return `{${members.map(([name, member]) => `${JSON.stringify(name)}:${stringifyExactly(member)}`)}}`
}

export function listOf<Type extends GraphQLType>(type: Type): GraphQLList<GraphQLNonNull<Type>> {
  return new GraphQLList(new GraphQLNonNull(type))
}

/** A number in a variable has been through a double already. */
function variableText(value: unknown): string {
  if (typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER) {
    throw new GraphQLError('A number past 2^53 must be sent as a string.')
  }
  if (typeof value === 'object') throw new GraphQLError('Expected a string, a number or a boolean.')
  return String(value)
}

function literalText(node: ValueNode): string {
  if ('value' in node) return String(node.value)
  throw new GraphQLError('Expected a string, a number or a boolean.', { nodes: node })
}

function textScalar(name: string, description: string): GraphQLScalarType {
  return new GraphQLScalarType({ name, description, parseValue: variableText, parseLiteral: literalText })
}

function variableTree(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(variableTree)
  if (typeof value !== 'object' || value === null) return variableText(value)
  return Object.fromEntries(Object.entries(value).map(([name, member]) => [name, variableTree(member)]))
}

function literalTree(node: ValueNode, variables?: Record<string, unknown> | null): unknown {
  if (node.kind === Kind.VARIABLE) return variables?.[node.name.value]
  if (node.kind === Kind.LIST) return node.values.map((item) => literalTree(item, variables))
  if (node.kind !== Kind.OBJECT) return literalText(node)
  return Object.fromEntries(node.fields.map(({ name, value }) => [name.value, literalTree(value, variables)]))
}

export const Value = textScalar(
  'Value',
  'A string, number or boolean. In a variable, send a number past 2^53 as a string.',
)
export const DateTime = textScalar('DateTime', 'ISO 8601.')
export const SafeInt = textScalar('SafeInt', 'A whole number below 2^53, as a JSON number.')
export const BigNumber = textScalar('BigNumber', 'An exact number of any size, as a decimal string.')

export const Json = new GraphQLScalarType({
  name: 'JSON',
  description: 'Any JSON value.',
  parseValue: variableTree,
  parseLiteral: literalTree,
})

export const Direction = new GraphQLEnumType({ name: 'Direction', values: { asc: {}, desc: {} } })

const SCALAR_BY_TYPE: Record<string, GraphQLScalarType> = {
  boolean: GraphQLBoolean,
  smallint: GraphQLInt,
  integer: GraphQLInt,
  real: GraphQLFloat,
  'double precision': GraphQLFloat,
  bigint: BigNumber,
  numeric: BigNumber,
  'timestamp with time zone': DateTime,
  json: Json,
  jsonb: Json,
}

/** Each value is written as REST writes it. */
export function scalarOf({ name, type }: ViewColumn): GraphQLScalarType {
  return name === 'block_number' && type === 'bigint' ? SafeInt : (SCALAR_BY_TYPE[type] ?? GraphQLString)
}

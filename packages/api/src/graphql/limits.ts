import {
  type DocumentNode,
  type ExecutionArgs,
  type FieldNode,
  GraphQLError,
  type GraphQLField,
  type GraphQLObjectType,
  getArgumentValues,
  getNamedType,
  getOperationAST,
  getVariableValues,
  Kind,
  Lexer,
  parse,
  SchemaMetaFieldDef,
  type SelectionSetNode,
  Source,
  TokenKind,
  TypeMetaFieldDef,
  TypeNameMetaFieldDef,
} from 'graphql'
import type { z } from 'zod'
import { ChainsinkError, MAX_JSON_DEPTH } from '#core'
import { keysetFields } from '../paging.ts'
import { withoutNulls } from './fields.ts'

/** Validation takes time by the square of a document's length. */
const MOST_TOKENS = 2_000
/** The introspection query that tools send is 15 deep. */
const DEEPEST = 16
export const MOST_COST = 50_000
const READ_COST = 1_000
/** Roughly how long the lists of introspection are. */
const INTROSPECTED: Record<string, number> = { types: 20, fields: 5, inputFields: 5 }
const META_FIELDS = [SchemaMetaFieldDef, TypeMetaFieldDef, TypeNameMetaFieldDef]

const NESTING: Record<string, number> = { '[': 1, '{': 1, ']': -1, '}': -1 }

/** The parser recurses, and would run out of stack on brackets before it had counted its tokens. */
export function parseWithinLimits(text: string | Source): DocumentNode {
  const lexer = new Lexer(typeof text === 'string' ? new Source(text) : text)
  for (let tokens = 0, depth = 0; tokens < MOST_TOKENS && lexer.advance().kind !== TokenKind.EOF; tokens++) {
    depth += NESTING[lexer.token.kind] ?? 0
    if (depth > MAX_JSON_DEPTH) throw new GraphQLError(`The document is nested more than ${MAX_JSON_DEPTH} deep.`)
  }
  return parse(text, { maxTokens: MOST_TOKENS })
}

interface Place {
  type: GraphQLObjectType
  depth: number
  /** How often each field here is resolved. */
  times: number
  /** The rows in a page of the field above. */
  limit: number
}

/** What a field that is itself a list, with a `limit` and an `offset`, has as `extensions.listed`. */
type Slicing = z.ZodType<{ limit: number; offset: number }>

/** Gives a valid operation's cost, or refuses one that is too deep or too costly. The walk ends at the limit, too. */
export function checkLimits({ schema, document, operationName, variableValues }: ExecutionArgs): number {
  const operation = getOperationAST(document, operationName)
  const root = operation && schema.getRootType(operation.operation)
  const { coerced } = getVariableValues(schema, operation?.variableDefinitions ?? [], variableValues ?? {})
  // Execution reports either, and runs nothing.
  if (!root || !coerced) return 0
  const definitions = document.definitions.filter((definition) => definition.kind === Kind.FRAGMENT_DEFINITION)
  const fragments = new Map(definitions.map((fragment) => [fragment.name.value, fragment]))
  let cost = 0

  function walk(set: SelectionSetNode | undefined, place: Place): void {
    for (const node of set?.selections ?? []) {
      if (node.kind === Kind.FIELD) visit(node, place)
      else walk((node.kind === Kind.INLINE_FRAGMENT ? node : fragments.get(node.name.value))?.selectionSet, place)
    }
  }

  function visit(node: FieldNode, { type, depth, times, limit }: Place): void {
    const name = node.name.value
    const field = (META_FIELDS.find((meta) => meta.name === name) ?? type.getFields()[name]) as GraphQLField<
      unknown,
      unknown
    >
    const args = withoutNulls(getArgumentValues(field, node, coerced))
    const slice = (field.extensions.listed as Slicing | undefined)?.safeParse(args).data
    // A relation is one read for all the rows above it, and a look-up for each of them.
    if (field.extensions.reads) cost += READ_COST + (times - 1) * (1 + (slice?.offset ?? 0))
    else cost += times
    if (depth > DEEPEST) throw new ChainsinkError('query_too_deep', `The query is nested more than ${DEEPEST} deep.`)
    if (cost > MOST_COST) {
      throw new ChainsinkError('query_too_costly', `The query costs more than ${MOST_COST}.`, {
        remedy: `Each list, aggregate and relation costs ${READ_COST}, and each field 1 for every row. Lower a limit, or ask for less.`,
      })
    }
    const repeats = field.extensions.paged
      ? limit
      : slice?.limit || (type.name.startsWith('__') && INTROSPECTED[name]) || 1
    walk(node.selectionSet, {
      type: getNamedType(field.type) as GraphQLObjectType,
      depth: depth + 1,
      times: times * repeats,
      // A limit that is out of range is refused by the field itself.
      limit: keysetFields.limit.safeParse(args.limit).data ?? 1,
    })
  }

  walk(operation.selectionSet, { type: root, depth: 1, times: 1, limit: 1 })
  return cost
}

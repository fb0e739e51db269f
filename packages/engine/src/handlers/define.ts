import { inspect } from 'node:util'
import { z } from 'zod'
import { ConfigError } from '#core'
import { type ColumnSpec, UserTable, VALUE_TYPES, type ValueType } from '#sink/user-tables'
import { type ArgTypes, type ArgValues, argTypes, declaredArgs } from './declared-args.ts'
import type { EventType, Handler, HandlerEvent, Selector, TableDeclarations } from './types.ts'

export interface Registration {
  selector: Selector
  /** The arguments that it declares types for. */
  argNames?: string[]
  handle(event: HandlerEvent, db: object): unknown
}

const typeName = z
  .enum(VALUE_TYPES.flatMap((type) => [type, `${type}?`]))
  .transform((name): ColumnSpec => ({ type: name.replace('?', '') as ValueType, nullable: name.endsWith('?') }))

const column = z.preprocess(
  (value) => (typeof value === 'string' ? { type: value } : value),
  z.strictObject({ type: typeName, description: z.string().optional() }),
)
const names = z.preprocess((value) => (typeof value === 'string' ? [value] : value), z.array(z.string()))

const declaration = z.strictObject({
  tables: z.record(
    z.string(),
    z.strictObject({
      description: z.string().optional(),
      columns: z.record(
        z.string(),
        column.transform(({ type, ...rest }) => ({ ...type, ...rest })),
      ),
      key: names.default([]),
      indexes: z.array(names).default([]),
    }),
  ),
})

const subscription = z.strictObject({
  source: z.string().optional(),
  contract: z.string().optional(),
  event: z.union([z.string(), z.custom<EventType<unknown>>((type) => 'readArgs' in Object(type))]).optional(),
  kind: z.enum(['event', 'call', 'state']).optional(),
  includeFailed: z.boolean().optional(),
  args: argTypes.optional(),
})

function check<Output>(schema: z.ZodType<Output>, value: unknown, call: string): Output {
  const result = schema.safeParse(value)
  if (result.success) return result.data
  const problems = result.error.issues.map(({ path, message }) => `${path.join('.') || 'argument'}: ${message}`)
  throw new ConfigError(`${call}: ${problems.join('; ')}.`)
}

/** The default export of a handlers module. */
export class Handlers<Tables extends TableDeclarations = TableDeclarations> {
  readonly tables: UserTable[]
  readonly registrations: Registration[] = []

  constructor(options: { tables: Tables }) {
    const { tables } = check(declaration, options, 'defineHandlers')
    this.tables = Object.entries(tables).map(([name, spec]) => new UserTable(name, spec))
    for (const table of this.tables) {
      const problem = table.problem()
      if (problem) throw new ConfigError(`Table "${table.name}": ${problem}.`)
    }
  }

  /** Handlers that take the same event run in the order they were added, and succeed or fail together. */
  on<Args>(selector: Omit<Selector, 'event'> & { event: EventType<Args> }, handler: Handler<Tables, Args>): this
  on<const Types extends ArgTypes>(
    selector: Selector & { args: Types },
    handler: Handler<Tables, ArgValues<Types>>,
  ): this
  on(selector: Selector, handler: Handler<Tables>): this
  on(given: object, handler: (event: never, db: never) => unknown): this {
    const { event, args, ...selector } = check(subscription, given, 'on')
    if (typeof handler !== 'function') throw new ConfigError('on: the second argument must be a function.')
    const readArgs = typeof event === 'object' ? event.readArgs : args && declaredArgs(args, shown)
    this.registrations.push({
      selector: { ...selector, event: typeof event === 'object' ? event.name : event },
      argNames: Object.keys(args ?? {}),
      handle: (stored, db) =>
        handler((readArgs ? { ...stored, args: readArgs(stored.args) } : stored) as never, db as never),
    })
    return this
  }
}

/**
 * Declares tables, to which `on` then adds the code that fills them.
 * @example
 * export default defineHandlers({ tables: { seen: { key: ['contract'], columns: { contract: 'text' } } } })
 *   .on({}, ({ contract }, db) => db.seen.set({ contract }))
 */
export function defineHandlers<const Tables extends TableDeclarations>(options: { tables: Tables }): Handlers<Tables> {
  return new Handlers(options)
}

/** A value, short enough for a message. */
export function shown(value: unknown): string {
  return inspect(value, { depth: 1, maxStringLength: 80, maxArrayLength: 8, breakLength: Infinity }).slice(0, 200)
}

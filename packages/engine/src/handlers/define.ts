import { z } from 'zod'
import { ConfigError, spanMs } from '#core'
import { type ColumnSpec, problemWithRelations, UserTable, VALUE_TYPES, type ValueType } from '#sink/user-tables'
import { type CodePlace, callerPlace } from './code-place.ts'
import { type ArgTypes, type ArgValues, argTypes, declaredArgs } from './declared-args.ts'
import type { Period } from './period-starts.ts'
import { shown } from './shown.ts'
import type {
  BlockHandler,
  Chain,
  EventType,
  Handler,
  HandlerEvent,
  RegisterHandler,
  Schedule,
  Selector,
  TableDeclarations,
} from './types.ts'

/** One of a user's functions. */
export interface AddedHandler {
  handle(event: HandlerEvent, db: object, chain: Chain): unknown
  /** Whether it names the third argument. */
  takesChain: boolean
  addedAt: CodePlace | undefined
}

export interface Registration extends AddedHandler {
  selector: Selector
  /** The arguments that it declares types for. */
  argNames?: string[]
}

/** Its `handle` gives addresses for the config's entry of this name. */
export interface Registering extends Registration {
  entry: string
}

export interface Scheduled extends AddedHandler {
  source: string | undefined
  period: Period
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
      relations: z
        .record(z.string(), z.strictObject({ table: z.string(), on: z.record(z.string(), z.string()) }))
        .optional(),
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

const interval = z
  .string()
  .transform(spanMs)
  .pipe(z.number('must be a time such as "30s", "5min", "1h" or "1d"').positive())

const schedule = z
  .strictObject({ source: z.string().optional(), blocks: z.int().positive().optional(), interval: interval.optional() })
  .refine(
    ({ blocks, interval }) => (blocks === undefined) !== (interval === undefined),
    'give either blocks or interval',
  )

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
  readonly registering: Registering[] = []
  readonly scheduled: Scheduled[] = []

  constructor(options: { tables: Tables }) {
    const { tables } = check(declaration, options, 'defineHandlers')
    this.tables = Object.entries(tables).map(([name, spec]) => new UserTable(name, spec))
    for (const table of this.tables) {
      const problem = table.problem() ?? problemWithRelations(table, this.tables)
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
  on(given: object, handler: (event: never, db: never, chain: Chain) => unknown): this {
    this.registrations.push({ ...describe(handler, 'on'), ...subscribe(given, handler, 'on') })
    return this
  }

  /**
   * Indexes the addresses that the handler returns under the entry with this name and `registered = true`, from the
   * start of the event's block on. It runs before that block is stored, and so has no tables.
   * @example handlers.register('pair', { contract: 'factory', event: pairCreated }, ({ args }) => args.pair)
   */
  register<Args>(
    entry: string,
    selector: Omit<Selector, 'event'> & { event: EventType<Args> },
    handler: RegisterHandler<Args>,
  ): this
  register<const Types extends ArgTypes>(
    entry: string,
    selector: Selector & { args: Types },
    handler: RegisterHandler<ArgValues<Types>>,
  ): this
  register(entry: string, selector: Selector, handler: RegisterHandler): this
  register(entry: string, given: object, handler: (event: never, chain: Chain) => unknown): this {
    this.registering.push({
      entry: check(z.string('must be the name of a contract in the config'), entry, 'register'),
      ...describe(handler, 'register'),
      ...subscribe(given, (event, _db, chain) => handler(event, chain), 'register'),
    })
    return this
  }

  /**
   * Runs at the first block of each period, after that block's events and whether or not it has any.
   * @example handlers.every({ interval: '1h' }, ({ block_time }, db) => db.hours.insert({ began: block_time }))
   */
  every(given: Schedule, handler: BlockHandler<Tables>): this {
    const { source, blocks, interval = 0 } = check(schedule, given, 'every')
    this.scheduled.push({
      ...describe(handler, 'every'),
      source,
      period: blocks ? { of: 'number', length: blocks } : { of: 'time', length: interval },
      handle: ({ source, block_number, block_hash, block_time }, db, chain) =>
        handler({ source, block_number, block_hash, block_time }, db as never, chain),
    })
    return this
  }
}

function subscribe(
  given: object,
  handler: (event: never, db: never, chain: Chain) => unknown,
  call: string,
): Pick<Registration, 'selector' | 'argNames' | 'handle'> {
  const { event, args, ...selector } = check(subscription, given, call)
  const readArgs = typeof event === 'object' ? event.readArgs : args && declaredArgs(args, shown)
  return {
    selector: { ...selector, event: typeof event === 'object' ? event.name : event },
    argNames: Object.keys(args ?? {}),
    handle: (stored, db, chain) =>
      handler((readArgs ? { ...stored, args: readArgs(stored.args) } : stored) as never, db as never, chain),
  }
}

function describe(handler: unknown, call: string): Omit<AddedHandler, 'handle'> {
  if (typeof handler !== 'function')
    throw new ConfigError(`${call}: the ${call === 'register' ? 'third' : 'second'} argument must be a function.`)
  return { takesChain: handler.length > 2, addedAt: callerPlace() }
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

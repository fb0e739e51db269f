import type { ContractRead, EventKind, Json } from '#core'
import type { ColumnValues, StoredEvent, ValueType } from '#sink/user-tables'

/** A type, with `?` after it if the value may be null. */
export type TypeName = ValueType | `${ValueType}?`
export type ColumnDeclaration = TypeName | { readonly type: TypeName; readonly description?: string }

export interface TableDeclaration {
  readonly description?: string
  readonly columns: Readonly<Record<string, ColumnDeclaration>>
  /** Without a key the table is a log: its rows are only added, and say which event made them. */
  readonly key?: readonly string[]
  readonly indexes?: readonly (string | readonly string[])[]
  /**
   * Fields for GraphQL. `on` maps this table's columns to the other's. One that names the other's whole key gives a row, and any other a list.
   * @example relations: { account: { table: 'accounts', on: { owner: 'address' } } }
   */
  readonly relations?: Readonly<
    Record<string, { readonly table: string; readonly on: Readonly<Record<string, string>> }>
  >
}

export type TableDeclarations = Readonly<Record<string, TableDeclaration>>

type ValueOf<Declared> = Declared extends { type: infer Type }
  ? ValueOf<Type>
  : Declared extends ValueType
    ? ColumnValues[Declared]
    : Declared extends `${infer Type extends ValueType}?`
      ? ColumnValues[Type] | null
      : never

export type Values<Columns> = { -readonly [Name in keyof Columns]: ValueOf<Columns[Name]> }

/** Columns that may be null may be left out. */
type NewRow<Row> = Partial<Row> & { [Name in keyof Row as null extends Row[Name] ? never : Name]: Row[Name] }

export interface LogTable<Row> {
  insert(row: NewRow<Row>): Promise<void>
  /** The rows that have all these values: a log's in chain order, a keyed table's by key. */
  find(where?: Partial<Row>): Promise<Row[]>
}

export interface KeyedTable<Row, Key> extends LogTable<Row> {
  get(key: Key): Promise<Row | null>
  /** Inserts the row, or replaces the one with its key. */
  set(row: NewRow<Row>): Promise<void>
  /** The row must exist. */
  update(key: Key, changes: Partial<Row> | ((row: Row) => Partial<Row>)): Promise<void>
  delete(key: Key): Promise<void>
}

type TableOf<Table extends TableDeclaration, Row = Values<Table['columns']>> = Table extends {
  key: readonly [infer First, ...infer Rest]
}
  ? KeyedTable<Row, Pick<Row, (First | Rest[number]) & keyof Row>>
  : LogTable<Row>

/** A handler's tables. It sees and changes only the rows of the event's source. */
export type Db<Tables extends TableDeclarations> = { readonly [Name in keyof Tables]: TableOf<Tables[Name]> }

/** An event's name with a typed reader of its arguments, such as `abiEvent` gives. */
export interface EventType<Args> {
  name: string
  /** Throws if the arguments are not this event's. */
  readArgs(args: Json): Args
}

/** Which events are wanted. Every part that is given must hold. */
export type Selector = {
  source?: string
  /** The name of a configured contract, or an address. */
  contract?: string
  event?: string
  kind?: EventKind
  /** Also take calls that failed. */
  includeFailed?: boolean
}

export type HandlerEvent<Args = Json> = StoredEvent<Args>

/** A handler's third argument. */
export interface Chain {
  /**
   * The result of a contract call at the end of the handler's block, or of an effect. It is asked once and stored.
   * A call that reverts rejects with a `ContractRevert`.
   */
  read<Result>(call: ContractRead<Result>): Promise<Result>
}

export type Handler<Tables extends TableDeclarations, Args = Json> = (
  event: HandlerEvent<Args>,
  db: Db<Tables>,
  chain: Chain,
) => unknown

type Addresses = string | readonly (string | null | undefined)[] | null | undefined

/** Gives the addresses that an event brings in, if any. */
export type RegisterHandler<Args = Json> = (event: HandlerEvent<Args>, chain: Chain) => Addresses | Promise<Addresses>

/** Periods count from block 0, or from 1970 in UTC. An interval is written as `30s`, `5min`, `1h` or `1d`. */
export type Schedule = { source?: string } & (
  | { blocks: number; interval?: undefined }
  | { interval: string; blocks?: undefined }
)

export type HandlerBlock = Pick<HandlerEvent, 'source' | 'block_number' | 'block_hash' | 'block_time'>

export type BlockHandler<Tables extends TableDeclarations> = (
  block: HandlerBlock,
  db: Db<Tables>,
  chain: Chain,
) => unknown

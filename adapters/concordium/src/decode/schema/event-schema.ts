import type { EventShape, Json, NestedType } from '#core'
import { FormatError } from './byte-reader.ts'
import type { SchemaType } from './types.ts'
import { type Codec, compile, holdsAddress, isEmpty, soleItem, ValueReader } from './values.ts'

/** What a schema makes of a log that it has a layout for. */
export type Reading = { name: string | null; args: Json; altered: boolean } | { name: string | null; error: string }

export type EventLayout = Pick<EventShape, 'name' | 'columns' | 'nested' | 'amounts' | 'accounts'>

/** A contract's event type, compiled. The variant is the event's name, and its fields are the arguments. */
export class EventSchema {
  private readonly tagBytes: 0 | 1 | 2
  private readonly variants = new Map<number, { name: string | null; args: SchemaType; codec: Codec }>()

  constructor(type: SchemaType) {
    this.tagBytes = type.kind === 'enum' ? type.tagBytes : 0
    if (type.kind !== 'enum') this.variants.set(0, { name: null, args: type, codec: compile(type) })
    else {
      for (const [tag, { name, fields }] of type.variants) {
        const args = argumentsOf(fields)
        this.variants.set(tag, { name, args, codec: compile(args) })
      }
    }
  }

  /** Null when the log's tag is not among the variants. Every byte must be used: a wrong layout often fits a prefix. */
  read(log: Buffer): Reading | null {
    if (log.length < this.tagBytes) return null
    const reader = new ValueReader(log)
    const variant = this.variants.get(this.tagBytes === 0 ? 0 : reader.uint(this.tagBytes))
    if (!variant) return null
    try {
      const args = variant.codec.read(reader)
      if (reader.left > 0) throw new FormatError(`${reader.left} of its ${log.length} bytes are left over`)
      return { name: variant.name, args, altered: reader.altered }
    } catch (error) {
      if (!(error instanceof FormatError)) throw error
      return {
        name: variant.name,
        error: `The log does not fit ${variant.name ?? 'the event type'}: ${error.message}.`,
      }
    }
  }

  layouts(): EventLayout[] {
    return [...this.variants.values()].flatMap(({ name, args }) =>
      name === null ? [] : [{ name, columns: columnsOf(args), accounts: accountsOf(args), ...nestedIn(args) }],
    )
  }
}

/** Rust contracts mostly write `ItemCreated(ItemCreatedEvent)`; the struct's fields are then the arguments. */
function argumentsOf(fields: SchemaType): SchemaType {
  if (isEmpty(fields)) return { kind: 'struct', fields: [] }
  const item = soleItem(fields)
  return item?.kind === 'struct' ? item : fields
}

function columnsOf(args: SchemaType): EventShape['columns'] {
  if (args.kind === 'tuple') {
    return args.items.map((item, at) => ({ name: `arg${at}`, type: compile(item).column, path: [String(at)] }))
  }
  const fields = args.kind === 'struct' ? args.fields : []
  return fields.map(([name, field]) => ({ name, type: compile(field).column, path: [name] }))
}

function accountsOf(args: SchemaType): string[] {
  if (args.kind === 'tuple') return args.items.flatMap((item, at) => (holdsAddress(item) ? `arg${at}` : []))
  return args.kind === 'struct' ? args.fields.flatMap(([name, field]) => (holdsAddress(field) ? name : [])) : []
}

function nestedIn(args: SchemaType): Pick<EventShape, 'nested'> {
  const nested = typesOf(args).filter(([, type]) => typeof type !== 'string')
  return nested.length > 0 ? { nested: Object.fromEntries(nested) } : {}
}

function typesOf(struct: SchemaType): [name: string, type: NestedType][] {
  return struct.kind === 'struct' ? struct.fields.map(([name, field]) => [name, nestedType(field)]) : []
}

function nestedType(type: SchemaType): NestedType {
  if (type.kind === 'list') return { list: nestedType(type.item) }
  if (type.kind === 'struct') return { fields: Object.fromEntries(typesOf(type)) }
  const { column } = compile(type)
  if (column === 'timestamptz') return 'text?'
  const isOption = type.kind === 'enum' && [...type.variants.values()].some(({ name }) => name === 'None')
  return column === 'jsonb' || isOption ? `${column}?` : column
}

import { type ColumnType, type Json, type JsonObject, MAX_JSON_DEPTH } from '#core'
import { BUILTINS, type Read, ValueReader } from './builtins.ts'
import type { AbiDefinition } from './definition.ts'

export interface Field {
  name: string
  type: string
}

export interface DecodedValue {
  value: Json
  /** The value does not give the bytes back: text was replaced, say. */
  altered: boolean
  /** How many bytes the type left unread. */
  trailing: number
}

/** Which list of an ABI gives a name its type. */
export type Section = 'actions' | 'tables' | 'results'

/**
 * Decodes by one ABI, compiling each type once. The SDK's decoder is not used: it rounds floats, gives
 * 64-bit integers two forms, throws on symbols that chains hold, and does not report unread bytes.
 */
export class AbiCodec {
  readonly sections: Record<Section, Map<string, string>>
  private readonly aliases: Map<string, string>
  private readonly structs: Map<string, AbiDefinition['structs'][number]>
  private readonly variants: Map<string, string[]>
  private readonly compiled = new Map<string, Read>()

  constructor(abi: AbiDefinition) {
    this.sections = {
      actions: new Map(abi.actions.map(({ name, type }) => [name, type])),
      tables: new Map(abi.tables.map(({ name, type }) => [name, type])),
      results: new Map(abi.action_results.map(({ name, result_type }) => [name, result_type])),
    }
    this.aliases = new Map(abi.types.map(({ new_type_name, type }) => [new_type_name, type]))
    this.structs = new Map(abi.structs.map((struct) => [struct.name, struct]))
    this.variants = new Map(abi.variants.map(({ name, types }) => [name, types]))
  }

  /** Throws when the data or the ABI is broken. */
  decode(type: string, data: Buffer): DecodedValue {
    const reader = new ValueReader(data)
    const value = this.reader(type)(reader)
    return { value, altered: reader.altered, trailing: reader.remaining }
  }

  /** A struct's fields, inherited ones first; null for another kind of type, or a broken struct. */
  fields(type: string): Field[] | null {
    const chain: Field[][] = []
    for (let name = type; name !== ''; ) {
      const struct = this.structs.get(this.plainType(name))
      if (!struct || chain.length > MAX_JSON_DEPTH) return null
      chain.unshift(struct.fields)
      name = struct.base
    }
    return chain.flat()
  }

  /** The type without its aliases, and without the marks that make it optional. */
  plainType(type: string): string {
    let name = type
    for (let steps = 0; steps < MAX_JSON_DEPTH; steps++) {
      const next = /[?$]$/.test(name) ? name.slice(0, -1) : this.aliases.get(name)
      if (next === undefined || this.builtin(name)) break
      name = next
    }
    return name
  }

  column(type: string): ColumnType {
    return this.builtin(this.plainType(type))?.column ?? 'jsonb'
  }

  /** `bitset` came late, and older ABIs are free to use that name for a type of their own. */
  private builtin(type: string): ReturnType<typeof BUILTINS.get> {
    const isOwn = type === 'bitset' && [this.aliases, this.structs, this.variants].some((types) => types.has(type))
    return isOwn ? undefined : BUILTINS.get(type)
  }

  /** Compiles on first use, so that types may refer to themselves and a broken one spoils no other. */
  private reader(type: string): Read {
    const known = this.builtin(type)?.read ?? this.compiled.get(type)
    if (known) return known
    let inner: Read | undefined
    const read: Read = (reader) => {
      if (++reader.depth > MAX_JSON_DEPTH) throw new RangeError('the value is nested too deeply')
      if (--reader.budget < 0) throw new RangeError('the value has too many parts for its size')
      inner ??= this.compile(type)
      const value = inner(reader)
      reader.depth--
      return value
    }
    this.compiled.set(type, read)
    return read
  }

  private compile(type: string): Read {
    const [, item, size] = /^(.*)\[(\d*)\]$/.exec(type) ?? []
    if (item !== undefined) return listOf(this.reader(item), size ? Number(size) : null)
    if (type.endsWith('$') || type.endsWith('?')) {
      const read = this.reader(type.slice(0, -1))
      if (type.endsWith('$')) return (reader) => (reader.remaining > 0 ? read(reader) : null)
      return (reader) => (reader.byte() === 0 ? null : read(reader))
    }
    const alias = this.aliases.get(type)
    if (alias !== undefined) return this.reader(alias)
    const choices = this.variants.get(type)
    if (choices) {
      return (reader) => {
        const choice = choices[reader.tag(type, choices.length - 1)] as string
        return [choice, this.reader(choice)(reader)]
      }
    }
    const fields = this.fields(type)
    if (!fields) throw new TypeError(`the ABI does not define the type "${type}"`)
    return structOf(fields.map((field) => ({ name: field.name, read: this.reader(field.type) })))
  }
}

/** An array of a fixed size has no count in front. */
function listOf(read: Read, size: number | null): Read {
  return (reader) => {
    const items: Json[] = []
    for (let left = size ?? reader.varuint(); left > 0; left--) items.push(read(reader))
    return items
  }
}

function structOf(fields: { name: string; read: Read }[]): Read {
  const repeatsName = new Set(fields.map(({ name }) => name)).size < fields.length
  // A copy of this has `__proto__` as its own key, if a field is named so; assigning to it is then harmless.
  const blank: JsonObject = Object.fromEntries(fields.map(({ name }) => [name, null]))
  return (reader) => {
    const value = { ...blank }
    for (const { name, read } of fields) value[name] = read(reader)
    reader.altered ||= repeatsName
    return value
  }
}

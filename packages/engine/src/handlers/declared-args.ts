import { z } from 'zod'
import type { Json } from '#core'
import { CODECS, type ColumnValues, VALUE_TYPES, type ValueType } from '#sink/user-tables'

/** An argument's type: that of a column, or a list or struct of such types. What may be null is `optional`. */
export type ArgType =
  | ValueType
  | `${ValueType}?`
  | { readonly list: ArgType; readonly optional?: boolean }
  | { readonly fields: ArgTypes; readonly optional?: boolean }

export type ArgTypes = { readonly [name: string]: ArgType }

type ArgValue<Type> = Type extends ValueType
  ? ColumnValues[Type]
  : Type extends `${infer Plain extends ValueType}?`
    ? ColumnValues[Plain] | null
    :
        | (Type extends { list: infer Item } ? ArgValue<Item>[] : never)
        | (Type extends { fields: infer Fields } ? ArgValues<Fields> : never)
        | (Type extends { optional: true } ? null : never)

export type ArgValues<Types> = { -readonly [Name in keyof Types]: ArgValue<Types[Name]> }

const optional = z.boolean().optional()

const argType: z.ZodType<ArgType> = z.lazy(() =>
  z.union(
    [
      z.enum(VALUE_TYPES.flatMap((type) => [type, `${type}?` as const])),
      z.strictObject({ list: argType, optional }),
      z.strictObject({ fields: argTypes, optional }),
    ],
    { error: `must be { list: TYPE }, { fields: { NAME: TYPE } } or one of: ${VALUE_TYPES.join(', ')}` },
  ),
)

export const argTypes: z.ZodType<ArgTypes> = z.record(z.string(), argType)

type Reader = (value: unknown) => unknown

/** Reads the declared arguments of an event, and throws if one does not fit. `shown` describes that value. */
export function declaredArgs(types: ArgTypes, shown: (value: unknown) => string): (args: Json) => unknown {
  function readerOf(type: ArgType, path: string): Reader {
    const isOptional = typeof type === 'string' ? type.endsWith('?') : type.optional
    const [expected, read] = plainReader(type, path)
    return (value) => {
      const result = value == null ? (isOptional ? null : undefined) : read(value)
      if (result === undefined) throw new Error(`argument ${path} must be ${expected}, not ${shown(value)}`)
      return result
    }
  }

  /** The reader gives undefined for what does not fit. */
  function plainReader(type: ArgType, path: string): [expected: string, read: Reader] {
    if (typeof type === 'string') {
      const { expected, read, write } = CODECS[type.replace('?', '') as ValueType]
      const convert: Reader = (value) => {
        const cell = write(value)
        return cell === undefined ? undefined : read(cell)
      }
      return [expected, convert]
    }
    if ('list' in type) {
      const readItem = readerOf(type.list, `${path}[]`)
      return ['a list', (value) => (Array.isArray(value) ? value.map((item) => readItem(item)) : undefined)]
    }
    const readFields = fieldsReader(type.fields, `${path}.`)
    return ['a struct', (value) => (typeof value === 'object' ? readFields(value) : undefined)]
  }

  function fieldsReader(fields: ArgTypes, prefix: string): Reader {
    const readers = Object.entries(fields).map(([name, type]) => [name, readerOf(type, prefix + name)] as const)
    return (value) => {
      const given = Object(value)
      const values: Record<string, unknown> = {}
      for (const [name, read] of readers) values[name] = read(Object.hasOwn(given, name) ? given[name] : undefined)
      return values
    }
  }

  return fieldsReader(types, '')
}

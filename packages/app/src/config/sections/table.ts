import { isIP } from 'node:net'
import { z } from 'zod'
import { fields } from '#core'

type CamelCase<Key> = Key extends `${infer Head}_${infer Tail}` ? `${Head}${Capitalize<CamelCase<Tail>>}` : Key
export type CamelKeys<Value> = { [Key in keyof Value as CamelCase<Key>]: Value[Key] }

function camelKeys<Value extends object>(value: Value): CamelKeys<Value> {
  const camel = (key: string): string => key.replace(/_(.)/g, (_match, letter: string) => letter.toUpperCase())
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [camel(key), item])) as CamelKeys<Value>
}

export type TableSchema<Shape extends z.ZodRawShape> = z.ZodType<CamelKeys<z.output<z.ZodObject<Shape>>>>

/** A TOML table with these keys and no others. The result has them in camel case. */
export function table<Shape extends z.ZodRawShape>(shape: Shape): TableSchema<Shape> {
  return z.strictObject(shape).transform(camelKeys)
}

/** A name that the user chooses, safe in URLs, metric labels and variable names. */
export const safeName = z
  .string()
  .regex(
    /^[a-z0-9][\w-]{0,62}$/i,
    'must be a name of up to 63 letters, digits, _ and -, starting with a letter or digit',
  )

/** Node's timers fire at once when given more than this. */
export const MAX_TIMER_MS = 2 ** 31 - 1

/** May be a fraction: some free plans allow less than one request a second. */
export const rate = z.preprocess(
  (value) => (typeof value === 'string' && value.trim() !== '' && !Number.isNaN(Number(value)) ? Number(value) : value),
  z.number().min(0),
)

/** An IP address or a range, as a range. `expected` completes "is not …". */
export function addressRange(expected = 'an IP address'): z.ZodType<string> {
  return fields.converted((text) => {
    const [, address = '', given] = /^([^/%]+)(?:\/(\d+))?$/.exec(text) ?? []
    const bits = isIP(address) === 4 ? 32 : 128
    if (isIP(address) && Number(given ?? bits) <= bits) return `${address}/${given ?? bits}`
    throw new Error(`"${text}" is not ${expected} or a range such as 10.0.0.0/8`)
  })
}

import { z } from 'zod'

/** Config fields shared by the config loader and the adapters. Each accepts the forms people write. */

const WHOLE_NUMBER = /^(\d[\d_]*|0x[0-9a-f]+)$/i

/** A whole number, also in quotes or hex. */
export function integer(min = 0, max = Number.MAX_SAFE_INTEGER): z.ZodType<number> {
  const read = (value: unknown): unknown =>
    typeof value === 'string' && WHOLE_NUMBER.test(value.trim()) ? Number(value.replaceAll('_', '')) : value
  const whole = z.int({ error: 'must be a whole number' })
  return z.preprocess(read, whole.min(min, `must be at least ${min}`).max(max, `must be at most ${max}`))
}

/** True or false, also in quotes, as the environment gives it. */
export function flag(): z.ZodType<boolean> {
  const read = (value: unknown): unknown =>
    typeof value === 'string' && /^(true|false)$/i.test(value.trim()) ? /true/i.test(value) : value
  return z.preprocess(read, z.boolean({ error: 'must be true or false' }))
}

/** One of a fixed set of lower-case words, in any letter case. */
export function word<const Word extends string>(words: readonly Word[]): z.ZodType<Word> {
  return z.preprocess((value) => (typeof value === 'string' ? value.trim().toLowerCase() : value), z.enum(words))
}

/** A list that is not empty, or one item in its place. */
export function oneOrMany<Item>(item: z.ZodType<Item>): z.ZodType<Item[]> {
  const read = (value: unknown): unknown => (value === undefined || Array.isArray(value) ? value : [value])
  return z.preprocess(read, z.array(item).min(1))
}

/** Text that `convert` turns into a value. What it throws is reported against the key. */
export function converted<Value>(convert: (text: string) => Value): z.ZodType<Value> {
  return z
    .string()
    .trim()
    .transform((text, context) => {
      try {
        return convert(text)
      } catch (error) {
        context.addIssue(error instanceof Error ? error.message : String(error))
        return z.NEVER
      }
    })
}

/** A URL with one of the given schemes. The message never repeats it: it may hold a key. */
export function url(protocols: readonly string[]): z.ZodType<string> {
  return converted((text) => {
    if (URL.canParse(text) && protocols.includes(new URL(text).protocol)) return text
    throw new Error(`must be a URL that starts with ${protocols.map((protocol) => `${protocol}//`).join(' or ')}`)
  })
}

/** HTTP headers by name. */
export const headers = z.record(
  z.string().regex(/^[\w!#$%&'*+.^`|~-]+$/, 'is not a valid header name'),
  z
    .string()
    .trim()
    .regex(/^[\t\x20-\x7e]*$/, 'must be ASCII text on one line'),
)

export interface ContractFields<Standard extends string> {
  name: z.ZodOptional<z.ZodString>
  address: z.ZodType<string[]>
  standard: z.ZodOptional<z.ZodType<Standard[]>>
  events: z.ZodOptional<z.ZodType<string[]>>
}

/** The keys that every chain's contracts have. `spell` gives null for what is no address or pattern. */
export function contractFields<const Standard extends string>(chain: {
  standards: readonly Standard[]
  spell: (text: string) => string | null
  /** Completes "is not …", such as `an EVM address (0x and 40 hex digits)`. */
  expected: string
}): ContractFields<Standard> {
  const address = converted((text) => {
    const spelled = text === '*' ? text : chain.spell(text)
    if (spelled === null) throw new Error(`"${text}" is not ${chain.expected}`)
    return spelled
  })
  return {
    name: z.string().trim().min(1).optional(),
    address: oneOrMany(address),
    standard: oneOrMany(word(chain.standards)).optional(),
    events: oneOrMany(z.string().trim().min(1)).optional(),
  }
}

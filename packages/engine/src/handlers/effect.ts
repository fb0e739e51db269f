import { ConfigError, type ContractRead, type Json, MAX_JSON_DEPTH } from '#core'
import { shown } from './shown.ts'

export interface EffectOptions {
  /** How many calls may be under way at once; 8 when omitted. */
  concurrency?: number
}

/** An effect with its arguments, which `chain.read` takes like a contract call. */
export interface EffectCall<Result> extends ContractRead<Result> {
  readonly concurrency: number
  perform(): Promise<Json>
}

const FAMILY = 'effect'

/**
 * Makes an outside call repeatable: `chain.read` runs it once for a block and its arguments, and stores the result.
 * The result must be JSON. If the function throws, the block waits and it is tried again.
 * @example
 * const metadata = effect('metadata', async (url: string) => (await fetch(url)).json())
 * const { name } = await chain.read(metadata(url))
 */
export function effect<Args extends unknown[], Result>(
  name: string,
  run: (...args: Args) => Result,
  { concurrency = 8 }: EffectOptions = {},
): (...args: Args) => ContractRead<Awaited<Result>> {
  if (typeof name !== 'string' || name === '' || typeof run !== 'function')
    throw new ConfigError('effect: give it a name and a function.')
  if (!Number.isSafeInteger(concurrency) || concurrency < 1)
    throw new ConfigError(`effect "${name}": concurrency must be a whole number from 1 on.`)
  const label = `effect "${name}"`
  return (...given): EffectCall<Awaited<Result>> => {
    const call = { name, args: spelled(given, label) }
    // Copied now, so that what runs later is what the result is stored under.
    const args = structuredClone(given)
    return {
      family: FAMILY,
      label,
      concurrency,
      encode: () => call,
      decode: (value) => value as Awaited<Result>,
      perform: async () => plainJson((await run(...args)) ?? null),
    }
  }
}

export function isEffect(read: ContractRead<unknown>): read is EffectCall<unknown> {
  return read.family === FAMILY
}

function isPlainObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null && [Object.prototype, null].includes(Object.getPrototypeOf(value))
}

/** The same text for equal values, and another for any other. Stored results are found by it. */
function spelled(value: unknown, label: string, depth = 0): string {
  if (typeof value === 'string') return JSON.stringify(value)
  if (typeof value === 'bigint') return `${value}n`
  if (value == null || typeof value === 'number' || typeof value === 'boolean') return String(value)
  if (value instanceof Date) return `Date(${value.getTime()})`
  const inner = (member: unknown): string => spelled(member, label, depth + 1)
  if (depth < MAX_JSON_DEPTH && Array.isArray(value)) return `[${Array.from(value, inner)}]`
  if (depth < MAX_JSON_DEPTH && isPlainObject(value)) {
    const members = Object.entries(value).map(([key, member]) => `${JSON.stringify(key)}:${inner(member)}`)
    return `{${members.sort()}}`
  }
  throw new Error(`${label} takes only JSON, bigints and dates, not ${shown(value)}`)
}

/** Refuses what JSON would silently turn into something else. */
function plainJson(result: unknown): Json {
  const text = JSON.stringify(result, function (this: Record<string, unknown>, key) {
    const value = this[key]
    const isScalar = value == null || typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value)
    if (isScalar || Array.isArray(value) || isPlainObject(value)) return value
    throw new Error(`its result must be plain JSON, but holds ${shown(value)}`)
  })
  return JSON.parse(text)
}

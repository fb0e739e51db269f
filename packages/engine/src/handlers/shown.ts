import { inspect } from 'node:util'

/** A value, short enough for a message. */
export function shown(value: unknown): string {
  return inspect(value, { depth: 1, maxStringLength: 80, maxArrayLength: 8, breakLength: Infinity }).slice(0, 200)
}

import { createHash } from 'node:crypto'

/** A short hash of a JSON value. It is part of stored names and of page cursors, so it must not change. */
export function digestOf(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 24)
}

import type { EventKind } from './records.ts'

/** The rows of `events` for which every part that is given holds. At least one is given. */
export interface EventPattern {
  kind?: EventKind
  name?: string
  contracts?: string[]
  /** `args` has exactly these keys. */
  argKeys?: string[]
  /** `meta` lacks this key. */
  withoutMeta?: string
  /** The value at each path, or an element of the list there, is one of `anyOf`. */
  values?: { column: 'args' | 'meta'; path: string[]; anyOf: (string | number | boolean)[] }[]
}

/**
 * Turns a filter parameter, with its values as the user wrote them, into patterns of which any may match.
 * A parameter that means nothing on the chain gives none.
 */
export type EventPatterns = (parameter: string, values: readonly string[]) => EventPattern[]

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

/** Where rows of one form hold an argument, as text. */
export interface ArgumentPlace {
  column: 'args' | 'meta'
  path: string[]
  /** Where it is only a part of the text there: that part, counted from 0, behind a prefix. */
  slice?: { start: number; length: number; prefix: string }
  /** Where the text is an ABI word in 64 hex digits: the type of its value, such as `uint256`. */
  word?: string
  /** A user's value as it reads there. It throws for one that cannot be there. */
  spell(text: string): string
}

/** One way in which an event is stored, such as decoded or raw. */
export interface EventForm {
  pattern: EventPattern
  /** By the names in the signature. An address reads as `spellAddress` gives it. */
  args: Map<string, ArgumentPlace>
}

type PlainType = 'text' | 'numeric' | 'boolean' | 'jsonb'

/** The type of a value in `args`, with its lists and structs. `?` and `optional` mark what may be null. */
export type NestedType =
  | PlainType
  | `${PlainType}?`
  | { list: NestedType; optional?: true }
  | { fields: Record<string, NestedType>; optional?: true }

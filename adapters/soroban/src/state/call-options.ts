/** A number that is given as text, as an event's `args` have the wide ones, is in decimal. */
type Integer = bigint | number | string

type OneOf<Types> = { [Type in keyof Types]: { [Only in Type]: Types[Type] } }[keyof Types]

/** An argument of a Soroban function, under the name of its type. `null` is void, and also `None`. */
export type SorobanValue =
  | null
  | boolean
  | OneOf<Record<'u32' | 'i32' | WideInteger, Integer>>
  | OneOf<Record<'address' | 'symbol' | 'string', string>>
  /** As bytes or hex. */
  | { bytes: Uint8Array | string }
  /** Also a tuple, and an enum: the variant's symbol, then its values. */
  | { vec: readonly SorobanValue[] }
  | { struct: Readonly<Record<string, SorobanValue>> }
  /** Contracts take a map only in the order of its keys. */
  | { map: readonly (readonly [key: SorobanValue, value: SorobanValue])[] }

export const WIDE_INTEGERS = ['u64', 'i64', 'timepoint', 'duration', 'u128', 'i128', 'u256', 'i256'] as const

type WideInteger = (typeof WIDE_INTEGERS)[number]

/** What a call gives for each type that it can be told to expect. */
export type SorobanResults = Record<WideInteger, bigint> &
  Record<'u32' | 'i32', number> &
  Record<'address' | 'symbol' | 'string' | 'bytes', string> & { bool: boolean }

export interface SorobanCall {
  /** A `C…` address. */
  contract: string
  method: string
  args?: readonly SorobanValue[]
  /** The type of the result, which is then checked. */
  returns?: keyof SorobanResults
  /** Stellar's nodes have only their newest state, so the answer is never about the event's own ledger. */
  acceptPresent: true
}

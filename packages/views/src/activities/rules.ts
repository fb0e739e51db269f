/** Rule files as they are written. See docs/reference/activities.md. */

/** In place of a value: the account whose activity it is. */
export const ACCOUNT = '$account'
/** In place of a value: any, as long as there is one. */
export const ANY = '*'

/** Values, of which any may match, by dotted path. */
export type Values = Record<string, string[]>

/** A row of `events`. Every part that is given must hold for the same row. */
export interface RowTest {
  /** Names or signatures. */
  event?: string[]
  kind?: 'event' | 'call'
  contract?: string[]
  args?: Values
  args_not?: Values
  meta?: Values
  /** Whether the row made a row of `transfers`. */
  transfer?: boolean
  /** The account at `$account` has an activity even if nothing else in the transaction names it. */
  adds_account?: boolean
}

/** Where a row holds a value: `contract`, `args.PATH`, `meta.PATH`, or `$account`. */
export type Place = string

/** Becomes an amount with its symbol and decimals. Without `token`, it is of the native coin. */
export interface AmountPlaces {
  amount: Place
  token?: Place
  token_id?: Place
}

/** What an action says of the row that passed its rule's first test. */
export interface ActionPlaces {
  from?: Place
  to?: Place
  details: Record<string, Place | AmountPlaces>
}

export interface Rule extends ActionPlaces {
  type: string
  tag: string
  description?: string
  priority: number
  /** Whether the account sent tokens, received tokens, and sent the transaction. */
  sent?: boolean
  received?: boolean
  signed?: boolean
  /** It gives actions, but never the label of a whole activity. */
  action_only?: boolean
  /** Each row that passes the first is an action. */
  present: RowTest[]
  absent: RowTest[]
}

export interface CoinDetails {
  symbol?: string
  decimals?: number
}

export interface NativeCoin extends CoinDetails {
  /** `transactions.value` is a payment that `transfers` does not hold. */
  count_value?: boolean
}

export interface RuleFile {
  /** For messages. */
  name: string
  platform?: string
  chain?: string
  sources?: string[]
  rules: Rule[]
  /** Rows whose transfers are the transaction's fee. */
  fees: RowTest[]
  native?: NativeCoin
  /** By denomination or contract. They go before what the chain tells. */
  coins: Record<string, CoinDetails>
  /** How many blocks apart the rows of one transaction can lie. */
  transaction_span?: number
  /** The key of `meta` that says to which of a transaction's messages a row belongs. */
  message_key?: string
  /** Notes a mistake at a key of the file. */
  report(path: (string | number)[], problem: string): void
}

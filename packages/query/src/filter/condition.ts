import type { Bind } from '#postgres'
import type { BlockRow } from '../resources/block-view.ts'

/** One test in both its forms, side by side so that they keep one meaning. */
export interface Condition {
  sql(bind: Bind): string
  test(row: BlockRow): boolean
  /** Set when PostgreSQL can only guess how many rows pass, as it does for jsonb. */
  guessed?: boolean
  /** Set when few rows pass, whatever the value. */
  alwaysRare?: boolean
  /** Set when an index on `accountKey` finds the rows, those aside whose key is `LISTED`. */
  account?: Account
}

export interface Account {
  /** One of `ACCOUNT_ARGUMENTS`. */
  argument: string
  /** Strings that differ only in letter case. */
  spellings: string[]
}

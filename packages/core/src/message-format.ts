import type { JsonObject } from './records.ts'

/** The stored rows of one transaction, in chain order. */
export interface TransactionRows {
  hash: string | null
  /** Milliseconds. */
  time: number
  events: {
    index: string
    contract: string
    kind: string
    name: string | null
    success: boolean
    args: JsonObject | null
    meta: JsonObject | null
  }[]
  transfers: {
    eventIndex: string
    token: string
    tokenId: string | null
    from: string | null
    to: string | null
    amount: string
  }[]
}

/** What a format says to one account. */
export interface AccountMessage extends JsonObject {
  type: string
  address: string
}

/** Retells rows in the words of another system, for that system's consumers. */
export interface MessageFormat {
  /** Where the config does not list all its accounts: any contract that has had one of these events is one too. */
  accountEvents: string[]
  /** The messages of a transaction, by the index of the event that each stands and falls with. */
  translate(transaction: TransactionRows, hasAccountEvent: (address: string) => boolean): Map<string, AccountMessage[]>
}

import { type BlockSpan, NodeError, prefetch } from '#core'
import { type AccountQuery, requestsFor, type TransactionsApi } from './api.ts'

export interface SearchLimits {
  /** The search is given up as soon as the server's counts show it to take more. */
  mostRequests: number
  /** Whether the root may be older than the index, and must be shown not to be. */
  needsCreation: boolean
}

/**
 * An account and all below it. The index is asked by exact account, but only a parent can create an account, so
 * the parent's transactions name its children, and theirs the next. That takes all of them, from the very first.
 */
export class AccountTree {
  /** The heights at which a receipt ran on the root, and on an account below it. */
  readonly heights = { root: new Set<number>(), below: new Set<number>() }
  private hasCreation = false
  /** What the last search had come to need when it was given up. */
  private knownCost = 0
  /** The height up to which each account's transactions have been read; -1 for none. */
  private readonly readTo: Map<string, number>
  private readonly readHashes = new Set<string>()
  private readonly root: string
  private readonly api: TransactionsApi

  constructor(root: string, api: TransactionsApi) {
    this.root = root
    this.api = api
    this.readTo = new Map([[root, -1]])
  }

  hasRead(to: number): boolean {
    return this.accountsDue(to).length === 0
  }

  /** About how many of a span's transactions are yet to be found, and what that takes. It counts only the root's. */
  async unread({ from, to }: BlockSpan, signal: AbortSignal): Promise<{ transactions: number; requests: number }> {
    const query = this.queryFor(this.root, to)
    const all = query.from > to ? 0 : await this.api.count(query, signal)
    const transactions = all > 0 && query.from < from ? await this.api.count({ ...query, from }, signal) : all
    return { transactions, requests: Math.max(this.knownCost, this.accountsDue(to).length + requestsFor(all)) }
  }

  /** Finds every account and height up to `to`. */
  async search(to: number, { mostRequests, needsCreation }: SearchLimits, signal: AbortSignal): Promise<void> {
    let [accounts, transactions] = [0, 0]
    const spend = (moreAccounts: number, moreTransactions: number): void => {
      accounts += moreAccounts
      transactions += moreTransactions
      if (accounts + requestsFor(transactions) <= mostRequests) return
      this.knownCost = accounts + requestsFor(transactions)
      throw new NodeError('refused', `The accounts below ${this.root} are too many or too busy to be listed.`)
    }
    const list = async (account: string, listSignal: AbortSignal): Promise<string[]> => {
      const hashes: string[] = []
      for await (const { page, count } of this.api.pages(this.queryFor(account, to), listSignal)) {
        if (hashes.length === 0) spend(0, count)
        hashes.push(...page.map((row) => row.transaction_hash))
      }
      return hashes.filter((hash) => !this.readHashes.has(hash))
    }

    for (let due = this.accountsDue(to); due.length > 0; due = this.accountsDue(to)) {
      spend(due.length, 0)
      const listed: string[][] = []
      for await (const hashes of prefetch(due, this.api.concurrency, list, signal)) listed.push(hashes)
      await this.read([...new Set(listed.flat())], signal)
      if (needsCreation && !this.hasCreation) {
        throw new NodeError('refused', `It lacks the creation of ${this.root}, and so may lack accounts below it.`)
      }
      for (const account of due) this.readTo.set(account, to)
    }
    this.knownCost = 0
  }

  private async read(hashes: string[], signal: AbortSignal): Promise<void> {
    for await (const { hash, receipts, isFinished } of this.api.transactions(hashes, signal)) {
      for (const { account, height, isRefund, createsAccount } of receipts) {
        const isRoot = account === this.root
        if (isRefund || !(isRoot || account.endsWith(`.${this.root}`))) continue
        this.heights[isRoot ? 'root' : 'below'].add(height)
        if (isRoot && createsAccount) this.hasCreation = true
        if (!this.readTo.has(account)) this.readTo.set(account, -1)
      }
      if (isFinished) this.readHashes.add(hash)
    }
  }

  private accountsDue(to: number): string[] {
    return [...this.readTo].filter(([, readTo]) => readTo < to).map(([account]) => account)
  }

  private queryFor(account: string, to: number): AccountQuery {
    return { account, asReceiver: false, from: (this.readTo.get(account) ?? -1) + 1, to }
  }
}

import type { JsonObject } from '#core'
import type { NearChain } from './chain.ts'
import type { ExecutedReceipt } from './shards.ts'

export type AccountRow = {
  account_id: string
  transaction_hash: string
  tx_block_height: number
  tx_index: number
  is_signer: boolean
  is_predecessor: boolean
  is_receiver: boolean
}

/** Some of the keys of an event under which the indexer looks for accounts. */
const NAMED_IN_EVENT = /"(?:owner_id|old_owner_id|new_owner_id)":"([^"]+)"/g

interface Transaction {
  /** Where its first receipt ran. */
  height: number
  position: number
  receipts: (ExecutedReceipt & { height: number })[]
  rows: Map<string, AccountRow>
}

/** What FastNear's indexer makes of a chain. Receipts with one `txHash` are one transaction, each spawning the next. */
export class TransactionIndex {
  private readonly transactions = new Map<string, Transaction>()
  private readonly accounts = new Map<string, AccountRow[]>()
  private readonly chain: NearChain
  private readonly first: number
  private next = 0

  constructor(chain: NearChain, first: number) {
    this.chain = chain
    this.first = first
  }

  catchUp(): void {
    if (this.next > this.chain.head) return
    for (const [height, receipts] of this.chain.receiptsFrom(this.next)) {
      for (const [position, receipt] of receipts.entries()) this.add(receipt, height, position)
    }
    this.next = this.chain.head + 1
    for (const rows of this.accounts.values()) {
      rows.sort((a, b) => a.tx_block_height - b.tx_block_height || a.tx_index - b.tx_index)
    }
  }

  rowsOf(account: string, head: number): AccountRow[] {
    return (this.accounts.get(account) ?? []).filter((row) => this.written(row.transaction_hash, head))
  }

  /** The transaction as the server gives it, or none. */
  bodies(hash: string, head: number): JsonObject[] {
    const { receipts = [], height = 0 } = this.written(hash, head) ?? {}
    const [first] = receipts
    if (!first) return []
    const outcomeOf = (
      id: string,
      block_height: number,
      outcome: JsonObject,
      spawned?: ExecutedReceipt,
    ): JsonObject => ({
      id,
      block_height,
      block_hash: this.chain.header(block_height)?.hash ?? null,
      outcome: { ...outcome, receipt_ids: spawned ? [spawned.id] : [] },
    })
    const body = {
      transaction: { hash, signer_id: first.signer, receiver_id: first.receiver, actions: first.actions },
      execution_outcome: outcomeOf(hash, height, { executor_id: first.signer, logs: [] }, first),
      receipts: receipts.map(({ id, height, receiver, predecessor, signer, actions, logs, status }, at) => ({
        execution_outcome: outcomeOf(id, height, { executor_id: receiver, logs, status }, receipts[at + 1]),
        receipt: {
          receipt_id: id,
          predecessor_id: predecessor,
          receiver_id: receiver,
          receipt: { Action: { signer_id: signer, actions } },
        },
      })),
      data_receipts: [],
    }
    return [body]
  }

  /** A transaction is written when its last receipt has run, and only if the indexer saw it begin. */
  private written(hash: string, head: number): Transaction | undefined {
    const transaction = this.transactions.get(hash)
    const isWritten =
      transaction && transaction.height >= this.first && transaction.receipts.every(({ height }) => height <= head)
    return isWritten ? transaction : undefined
  }

  private add(receipt: ExecutedReceipt, height: number, position: number): void {
    const transaction: Transaction = this.transactions.get(receipt.txHash) ?? {
      height,
      position,
      receipts: [],
      rows: new Map(),
    }
    this.transactions.set(receipt.txHash, transaction)
    transaction.receipts.push({ ...receipt, height })
    this.rowFor(receipt.signer, receipt.txHash, transaction).is_signer = true
    this.rowFor(receipt.predecessor, receipt.txHash, transaction).is_predecessor = true
    this.rowFor(receipt.receiver, receipt.txHash, transaction).is_receiver = true
    for (const log of receipt.logs.filter((text) => text.startsWith('EVENT_JSON:'))) {
      for (const [, account = ''] of log.matchAll(NAMED_IN_EVENT)) this.rowFor(account, receipt.txHash, transaction)
    }
  }

  private rowFor(account: string, hash: string, { height, position, rows }: Transaction): AccountRow {
    const known = rows.get(account)
    if (known) return known
    const flags = { is_signer: false, is_predecessor: false, is_receiver: false }
    const row = { account_id: account, transaction_hash: hash, tx_block_height: height, tx_index: position, ...flags }
    rows.set(account, row)
    if (!this.accounts.has(account)) this.accounts.set(account, [])
    this.accounts.get(account)?.push(row)
    return row
  }
}

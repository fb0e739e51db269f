import { ChainsinkError, type DecodedBlock, type Skipped, type Transaction } from '#core'
import type { SorobanContract } from '../config.ts'
import { type FetchScope, narrowDetail, type RawLedger, type RawTransaction, type SorobanRaw } from '../raw.ts'
import { type AssetContracts, assetsOn } from './asset.ts'
import { EventDecoder } from './event-decoder.ts'
import { eventIndex } from './event-id.ts'
import { type EventRows, ledgerTransfers } from './movements.ts'

function transactionRow({ parties: _parties, sequence, value, fee, ...rest }: RawTransaction): Transaction {
  return {
    ...rest,
    nonce: BigInt(sequence),
    value: value === null ? null : BigInt(value),
    gasUsed: null,
    fee: BigInt(fee),
  }
}

export class Decoder {
  private readonly events: EventDecoder
  private readonly transactions: FetchScope['transactions']

  constructor(contracts: SorobanContract[], transactions: FetchScope['transactions'], keepsXdr = false) {
    this.events = new EventDecoder(contracts, keepsXdr)
    this.transactions = transactions
  }

  decode({ format, passphrase, ledgers }: SorobanRaw): DecodedBlock[] {
    if (format !== 1) {
      throw new ChainsinkError('archive_format', `The archive holds Soroban batches of format ${format}.`, {
        remedy: 'Upgrade chainsink.',
      })
    }
    const assets = assetsOn(passphrase)
    return ledgers
      .map((ledger) => this.block(ledger, assets))
      .filter((block) => block.events.length > 0 || block.kept || block.skipped)
  }

  private block(ledger: RawLedger, assets: AssetContracts): DecodedBlock {
    const rows: EventRows[] = []
    const skipped: Skipped[] = (ledger.skipped ?? [])
      .filter(({ contract }) => this.events.watches(contract))
      .map(({ step, counter, reason }) => ({ index: eventIndex(step, counter), reason }))
    for (const raw of ledger.events) {
      const decoded = this.events.decode(ledger.sequence, raw, assets)
      if (decoded && 'event' in decoded) rows.push(decoded)
      else if (decoded) skipped.push(decoded)
    }
    const block: DecodedBlock = {
      number: ledger.sequence,
      time: ledger.closeTime * 1000,
      hash: null,
      parentHash: null,
      events: rows.map(({ event }) => event),
      transfers: ledgerTransfers(rows),
      ...(skipped.length > 0 && { skipped }),
    }
    // getEvents gives no hash, and a row must not depend on its route: only kept ledgers have one.
    if (!this.transactions || !ledger.detail) return block
    const { hash, parentHash, meta, transactions } = narrowDetail(ledger.detail, this.transactions)
    if (this.transactions !== true && transactions.length === 0) return block
    return { ...block, hash, parentHash, kept: { meta, transactions: transactions.map(transactionRow) } }
  }
}

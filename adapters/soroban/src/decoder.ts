import { ChainsinkError, type DecodedBlock, type Transaction } from '#core'
import { AssetContracts } from './asset.ts'
import type { SorobanContract } from './config.ts'
import { EventDecoder } from './event-decoder.ts'
import { narrowDetail, type RawLedger, type RawTransaction, type Selection, type SorobanRaw } from './raw.ts'

/** Shared, since the source that is asked about a token may not be the one that decoded its events. */
const assetsByNetwork = new Map<string, AssetContracts>()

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
  private readonly transactions: Selection['transactions']

  constructor(contracts: SorobanContract[], transactions: Selection['transactions']) {
    this.events = new EventDecoder(contracts)
    this.transactions = transactions
  }

  decode({ format, passphrase, ledgers }: SorobanRaw): DecodedBlock[] {
    if (format !== 1) {
      throw new ChainsinkError('archive_format', `The archive holds Soroban batches of format ${format}.`, {
        remedy: 'Upgrade chainsink.',
      })
    }
    const assets = this.assetsOn(passphrase)
    return ledgers.map((ledger) => this.block(ledger, assets)).filter((block) => block.events.length > 0 || block.kept)
  }

  assetsOn(passphrase: string): AssetContracts {
    const assets = assetsByNetwork.get(passphrase) ?? new AssetContracts(passphrase)
    assetsByNetwork.set(passphrase, assets)
    return assets
  }

  private block(ledger: RawLedger, assets: AssetContracts): DecodedBlock {
    const rows = ledger.events.flatMap((event) => this.events.decode(ledger.sequence, event, assets) ?? [])
    const block: DecodedBlock = {
      number: ledger.sequence,
      time: ledger.closeTime * 1000,
      hash: null,
      parentHash: null,
      events: rows.map(({ event }) => event),
      transfers: rows.flatMap(({ transfer }) => transfer ?? []),
    }
    // getEvents gives no hash, and a row must not depend on its route: only kept ledgers have one.
    if (!this.transactions || !ledger.detail) return block
    const { hash, parentHash, meta, transactions } = narrowDetail(ledger.detail, this.transactions)
    if (this.transactions !== true && transactions.length === 0) return block
    return { ...block, hash, parentHash, kept: { meta, transactions: transactions.map(transactionRow) } }
  }
}

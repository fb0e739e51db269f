import {
  type AccountListing,
  type AccountSearch,
  type BlockSpan,
  type HistoryCoverage,
  type HistoryParts,
  NodeError,
} from '#core'
import type { NearConfig } from '../../config.ts'
import type { NearSource } from '../../source.ts'
import { TransactionsApi } from './api.ts'
import { findIndexStart, reaching } from './fastnear.ts'

const CAVEAT = 'On NEAR, tokens are counted, but the NEAR coin itself and fees are not.'

/** Finds the transactions that FastNear's index ties to an account in any way, and the blocks of all their receipts. */
export class FastnearAccountSearch implements AccountSearch {
  private readonly api: TransactionsApi
  private readonly node: NearSource

  constructor({ connection, context, node }: HistoryParts<NearConfig, NearSource>) {
    this.api = new TransactionsApi(connection, context)
    this.node = node
  }

  async coverage(final: number, signal: AbortSignal): Promise<HistoryCoverage> {
    const { first } = await findIndexStart(this.api, this.node, signal)
    const newest = await this.api.newestBlock(final, signal)
    if (!newest) throw new NodeError('behind', 'Its index has no block yet.')
    const { block_height: hashedBlock, block_hash: lastHash } = newest
    return { network: {}, first, last: Math.min(hashedBlock, final), lastHash, hashedBlock }
  }

  async find(account: string, span: BlockSpan, signal: AbortSignal): Promise<AccountListing> {
    const hashes = new Set<string>()
    const heights: number[] = []
    for await (const { page } of this.api.pages({ ...reaching(span, account), asReceiver: false }, signal)) {
      for (const { transaction_hash: hash, tx_block_height: height } of page) {
        hashes.add(hash)
        heights.push(height)
      }
    }
    for await (const { receipts } of this.api.transactions([...hashes], signal)) {
      for (const { height, isRefund } of receipts) if (!isRefund) heights.push(height)
    }
    return { heights, transactions: [...hashes], caveats: [CAVEAT] }
  }
}

import { type AccountListing, type AccountSearch, type BlockSpan, type HistoryCoverage, isNodeFault } from '#core'
import type { CometRpc } from '../../node/rpc.ts'
import { type Hit, search } from './search.ts'

/** A query has no "or", so each attribute that can name an account is asked for apart. */
const IN_TRANSACTIONS = [
  'message.sender',
  'coin_spent.spender',
  'coin_received.receiver',
  // All that there is before SDK 0.43.
  'transfer.recipient',
  // The sides of CW20 and CW721 transfers that somebody else made.
  ...['wasm.from', 'wasm.to', 'wasm.recipient', 'wasm.owner'],
]
/** Unbonded stake and deposits come back at the end of a block, outside any transaction. */
const IN_BLOCKS = ['coin_received.receiver', 'coin_spent.spender']

const NO_BLOCK_SEARCH =
  'The node refuses block_search, so coins that came outside a transaction, such as unbonded stake, are missing.'

/** Finds an account's blocks in the node's own index. */
export class NodeSearch implements AccountSearch {
  private readonly rpc: CometRpc

  constructor(rpc: CometRpc) {
    this.rpc = rpc
  }

  /** A node does not say where its index begins or ends. */
  async coverage(final: number): Promise<HistoryCoverage> {
    return { network: {}, first: 1, last: final, lastHash: null }
  }

  async find(account: string, { from }: BlockSpan, signal: AbortSignal): Promise<AccountListing> {
    const hits: Hit[][] = []
    const caveats: string[] = []
    for (const key of IN_TRANSACTIONS)
      hits.push(await search(this.rpc, 'tx_search', `${key}='${account}'`, from, signal))
    try {
      for (const key of IN_BLOCKS)
        hits.push(await search(this.rpc, 'block_search', `${key}='${account}'`, from, signal))
    } catch (error) {
      if (!isNodeFault(error, 'refused', 'unusable')) throw error
      caveats.push(NO_BLOCK_SEARCH)
    }
    const found = hits.flat()
    return {
      heights: found.map(({ height }) => height),
      transactions: found.flatMap(({ hash }) => hash ?? []),
      caveats,
    }
  }
}

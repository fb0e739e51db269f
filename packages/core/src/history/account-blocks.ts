import { randomUUID } from 'node:crypto'
import type { BlockRange, ChainSource, RawBatch } from '../chain-source.ts'
import { overlay } from '../overlay.ts'
import type { DecodedBlock } from '../records.ts'
import { includes } from './listings.ts'
import type { AccountListing } from './types.ts'

/** What a search found of one account, up to block `last`. */
export interface AccountBlocks extends Pick<AccountListing, 'heights' | 'transactions'> {
  account: string
  last: number
}

/**
 * The node's source, which reads only the blocks found and gives only the account's transactions. It passes over all
 * other blocks as if they were empty, so it must never write to a project's own tables.
 */
export function withAccountBlocks(node: ChainSource, found: AccountBlocks): ChainSource {
  const heights = [...new Set(found.heights)].sort((a, b) => a - b)
  const listed = new Set(found.transactions)

  async function* fetchRange(range: BlockRange, signal: AbortSignal): AsyncGenerator<RawBatch> {
    const sparse = { ...range, only: undefined, heights: heights.filter((height) => includes(range, height)) }
    // With no items, the archive keeps none of the blocks, which are mostly other people's transactions.
    for await (const batch of node.fetchRange(sparse, signal)) yield { ...batch, items: 0 }
  }

  function* decodeEach(batch: RawBatch): Generator<DecodedBlock> {
    for (const block of node.decodeEach?.(batch) ?? node.decode(batch)) yield narrow(block, found.account, listed)
  }

  return overlay(node, {
    // No later run has these, so none takes the archive's notes for empty blocks.
    selectors: [`account/${randomUUID()}`],
    async cursor(signal: AbortSignal) {
      const { network, oldest } = await node.cursor(signal)
      return { network, oldest, final: found.last, head: found.last }
    },
    fetchRange,
    decodeEach,
    decode: (batch: RawBatch) => [...decodeEach(batch)],
  })
}

/** Keeps whole transactions: those listed, and any other that names the account, which an index can overlook. */
function narrow(block: DecodedBlock, account: string, listed: Set<string>): DecodedBlock {
  const { events, transfers = [], kept } = block
  const names = (...values: unknown[]): boolean => JSON.stringify(values).includes(account)
  const moves = new Set(transfers.filter(({ from, to }) => names(from, to)).map(({ eventIndex }) => eventIndex))
  const naming = new Set(
    events.filter(({ index, contract, args, meta }) => moves.has(index) || names(contract, args, meta)),
  )
  const hashes = new Set([
    ...[...naming].map(({ txHash }) => txHash),
    ...(kept?.transactions ?? []).filter(({ from, to, meta }) => names(from, to, meta)).map(({ hash }) => hash),
  ])
  const isOwn = (hash: string | null): boolean => hash !== null && (hashes.has(hash) || listed.has(hash))
  const own = events.filter((event) => naming.has(event) || isOwn(event.txHash))
  const indexes = new Set(own.map(({ index }) => index))
  return {
    ...block,
    events: own,
    transfers: transfers.filter(({ eventIndex }) => indexes.has(eventIndex)),
    rowChanges: block.rowChanges?.filter(({ eventIndex }) => indexes.has(eventIndex)),
    kept: kept && { ...kept, transactions: kept.transactions.filter(({ hash }) => isOwn(hash)) },
  }
}

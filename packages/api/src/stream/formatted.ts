import { type BlockView, type FormatName, formattedView, isAmong, messagesOf } from '#query'
import { type FeedItem, formatPosition } from '#query/feed'
import type { Framer } from './frames.ts'

/** One for all streams of a format, so that they share a reader. */
export const SHARED_VIEWS: Record<FormatName, BlockView> = { safe: formattedView('safe') }

/** Writes one account's messages as plain frames, which is all that clients of Safe's events service listen for. */
export function formatFramer(account: string): Framer {
  function payloadsOf(item: FeedItem): string[] {
    if (item.type === 'offchain') return [item.message.json]
    if (item.type === 'retract') {
      const { source, chainId, fromBlock: blockNumber } = item
      return [JSON.stringify({ type: 'REORG_DETECTED', chainId, blockNumber, source })]
    }
    if (item.type !== 'row') return []
    return messagesOf(item.row)
      .filter(({ address }) => isAmong(address, [account], item.row.source.spelling))
      .map((message) => JSON.stringify({ ...message, source: item.source }))
  }
  return (item) => {
    const frames = payloadsOf(item).map((payload) => `data: ${payload}\n`)
    // Only the last has the position, so a client that is cut off between two misses neither.
    return Buffer.from(frames.length > 0 ? `${frames.join('\n')}id: ${formatPosition(item.position)}\n\n` : '')
  }
}

import { type BlockService, type HistoryCoverage, type HistoryParts, NodeError } from '#core'
import type { EvmConfig } from '../../config.ts'
import { isFields, readFields, readHash, readQuantity } from '../../node/replies.ts'
import type { EvmRaw } from '../../raw.ts'
import type { EvmSource } from '../../source.ts'
import type { FetchLogs } from '../range-fetcher.ts'
import { PortalClient } from './client.ts'
import { LogStream } from './log-stream.ts'

/** The portal stands in for `eth_getLogs` alone, so factories and all else work as they do with the node. */
export function openPortal({ connection, context, node }: HistoryParts<EvmConfig, EvmSource>): BlockService<EvmRaw> {
  const client = new PortalClient(connection, context)
  const logs: FetchLogs = (range, selectors, signal) => new LogStream(client, selectors).read(range, signal)

  async function coverage(final: number, signal: AbortSignal): Promise<HistoryCoverage> {
    const dataset = await client.get('metadata', readDataset, signal)
    const head = await client.get('finalized-head', readHead, signal)
    if (head.last <= final) return { ...dataset, ...head }
    if (final < dataset.first) return { ...dataset, last: final, lastHash: null }
    const { headers } = await client.stream({ from: final, to: final }, [], signal)
    return { ...dataset, last: final, lastHash: headers[0]?.hash ?? null }
  }

  return { coverage, fetchRange: (range, signal) => node.fetchRangeWith(logs, range, signal) }
}

function readDataset(body: unknown): Pick<HistoryCoverage, 'network' | 'first'> {
  const { start_block: first, metadata } = readFields(body, 'dataset')
  const chainId = isFields(metadata) && isFields(metadata.evm) ? metadata.evm.chain_id : undefined
  return {
    network: chainId == null ? {} : { chain_id: String(readQuantity(Number(chainId), 'chain id')) },
    first: readQuantity(first ?? 0, 'first block'),
  }
}

function readHead(body: unknown): Pick<HistoryCoverage, 'last' | 'lastHash'> {
  if (body === null) throw new NodeError('refused', 'The portal has no final block of this dataset.')
  const { number, hash } = readFields(body, 'final block')
  return { last: readQuantity(number, 'block number'), lastHash: readHash(hash, 'block hash') }
}

import { type ChainSource, ConfigError, type SourceContext } from '#core'
import type { EvmConfig } from './config.ts'
import { compileContract } from './contracts.ts'
import { blockDecoder } from './decode.ts'
import { logSelectors } from './filters.ts'
import { type EvmRaw, unpack } from './raw.ts'
import { RpcClient } from './rpc/client.ts'
import { fetchTokenInfo, findCreationBlock } from './rpc/contract-state.ts'
import { HeadTracker } from './rpc/head-tracker.ts'
import { fetchHeaders } from './rpc/headers.ts'
import { unlessPruned } from './rpc/history.ts'
import { RangeFetcher } from './rpc/range-fetcher.ts'
import { eventShapes } from './shapes.ts'

export function createSource(config: EvmConfig, context: SourceContext): ChainSource<EvmRaw> {
  if (config.transactions !== false) {
    throw new ConfigError(`sources.${config.name}.transactions: EVM sources index logs only.`, {
      remedy: 'Remove the key.',
    })
  }
  const contracts = config.contracts.map(compileContract)
  const addresses = [...new Set(config.contracts.flatMap(({ address }) => address))]
  const selectors = logSelectors(contracts)
  const decodeBlock = blockDecoder(contracts)
  const rpc = new RpcClient(config.connection, context, config.tuning.batch_size)
  const tracker = new HeadTracker(rpc, config.confirmations)
  const fetcher = new RangeFetcher(rpc, selectors, config.tuning)

  return {
    selectors,
    cursor: (signal) => tracker.cursor(signal),
    fetchRange: (range, signal) => fetcher.fetch(range, tracker.head, signal),
    decode: (batch) => unpack(batch.raw).map(decodeBlock),
    async blockAt(number, signal) {
      const [header] = (await unlessPruned(fetchHeaders(rpc, [number], signal))) ?? []
      return header ? { number, hash: header.hash, time: header.time * 1000 } : null
    },
    creationBlock: async (signal) => (addresses.includes('*') ? null : findCreationBlock(rpc, addresses, signal)),
    tokenInfo: ({ token }, block, signal) => fetchTokenInfo(rpc, token, block, signal),
    describeEvents: async () => eventShapes(contracts),
  }
}

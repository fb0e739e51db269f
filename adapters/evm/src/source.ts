import {
  type BlockRange,
  type ChainSource,
  ConfigError,
  type DecodedBlock,
  type RawBatch,
  type SourceContext,
  type TokenInfo,
} from '#core'
import type { EvmConfig } from './config.ts'
import { blockDecoder } from './decode/blocks.ts'
import { compileContract } from './decode/contracts.ts'
import { transactionTest } from './decode/log-transactions.ts'
import { eventShapes } from './decode/shapes.ts'
import { NATIVE, transactionDecoder } from './decode/transactions.ts'
import { factoriesIn } from './factory-config.ts'
import { toBatches } from './fetch/batches.ts'
import { Children } from './fetch/children.ts'
import { FetchPlan } from './fetch/fetch-plan.ts'
import { fewestSelectors } from './fetch/filters.ts'
import { unlessPruned } from './fetch/history.ts'
import { LogReader } from './fetch/logs/log-reader.ts'
import { type FetchLogs, RangeFetcher, type Windows } from './fetch/range-fetcher.ts'
import { RangeSize } from './fetch/range-size.ts'
import { TransactionFetcher } from './fetch/transactions/fetcher.ts'
import { addLogTransactions } from './fetch/transactions/of-logs.ts'
import type { Inspector } from './inspect/inspector.ts'
import { RpcClient } from './node/client.ts'
import { HeadTracker } from './node/head-tracker.ts'
import { fetchHeaders } from './node/headers.ts'
import { type EvmRaw, unpack } from './raw.ts'
import { fetchBalance } from './state/balances.ts'
import { EvmReader } from './state/contract-reader.ts'
import { fetchTokenInfo, findCreationBlock } from './state/contract-state.ts'
import { nativeCoin } from './state/native-coin.ts'

export interface EvmSource extends ChainSource<EvmRaw> {
  /** `fetchRange` with the logs read elsewhere. All else still comes from the node. */
  fetchRangeWith(logs: FetchLogs, range: BlockRange, signal: AbortSignal): AsyncIterable<RawBatch<EvmRaw>>
}

export function createSource(config: EvmConfig, context: SourceContext): EvmSource {
  if (config.options.traces && config.transactions === false) {
    throw new ConfigError(`sources.${config.name}.traces: only transactions that are kept are traced.`, {
      remedy: 'Set transactions to true or to a list of addresses.',
    })
  }
  const contracts = config.contracts.map(compileContract)
  const addresses = [
    ...new Set(
      config.contracts.flatMap((entry) =>
        entry.factory ? factoriesIn(entry).map(({ address }) => address) : entry.address,
      ),
    ),
  ]
  const plan = new FetchPlan(config, contracts)
  const usesFacts = plan.factoryLevels.length > 0
  const wantsTransaction = transactionTest(contracts)
  const decodeLogs = blockDecoder(contracts, config.options.keep_raw === true)
  const addTransactions = config.transactions && transactionDecoder(config, contracts)
  const rpc = new RpcClient(config.connection, context, config.tuning.batch_size)
  const tracker = new HeadTracker(rpc, config.confirmations)
  const transactions = new TransactionFetcher(rpc, config.options)

  const reader = new LogReader(rpc, config.tuning.check_bloom ?? true, context.log)

  /** Each has its own window size, since their logs differ in density. `dense` starts with narrow windows. */
  function logFetcher(dense: boolean): FetchLogs {
    const size = new RangeSize(dense ? 16 : 500, config.tuning.max_block_range)
    const fetcher = new RangeFetcher(rpc, tracker, reader, size)
    return (range, selectors, signal) => fetcher.fetch(range, selectors, signal)
  }
  const fromNode = {
    listed: logFetcher(addresses.includes('*')),
    earlier: logFetcher(false),
    children: logFetcher(false),
  }

  function fetchWindows(logs: typeof fromNode, range: BlockRange, signal: AbortSignal): Windows {
    const needs = plan.needs(range.only)
    const tools = { rpc, tracker, log: context.log, search: logs.earlier, fetch: logs.children }
    const children = usesFacts ? new Children(plan.factoryLevels, range, tools) : null
    const selectors = children ? fewestSelectors([...needs.logs, ...children.outermostSelectors]) : needs.logs
    let windows = logs.listed(range, selectors, signal)
    if (children) windows = children.addLogs(windows, needs.children, signal)
    if (needs.transactions !== false)
      windows = transactions.addTo(windows, needs.transactions, (block) => tracker.vouch(block, range.final), signal)
    if (children) windows = children.mark(windows)
    return wantsTransaction ? addLogTransactions(windows, rpc, wantsTransaction, signal) : windows
  }

  function* decodeEach(batch: RawBatch<EvmRaw>): Generator<DecodedBlock> {
    for (const block of unpack(batch))
      yield addTransactions ? addTransactions(block, decodeLogs(block)) : decodeLogs(block)
  }

  async function coin(signal: AbortSignal): Promise<TokenInfo> {
    return nativeCoin(rpc.pool.network.chain_id ?? (await tracker.cursor(signal)).network.chain_id)
  }

  let inspector: Promise<Inspector> | undefined

  return {
    selectors: plan.selectors,
    usesFacts,
    cursor: (signal) => tracker.cursor(signal),
    fetchRange: (range, signal) => toBatches(fetchWindows(fromNode, range, signal), range),
    fetchRangeWith: (logs, range, signal) =>
      toBatches(fetchWindows({ listed: logs, earlier: logs, children: logs }, range, signal), range),
    decode: (batch) => [...decodeEach(batch)],
    decodeEach,
    async blockAt(number, signal) {
      const vouch = tracker.vouch(number)
      const [header] = (await unlessPruned(fetchHeaders(rpc, [number], signal, undefined, vouch))) ?? []
      return header ? { number, hash: header.hash, time: header.time * 1000 } : null
    },
    creationBlock: async (signal) => (addresses.includes('*') ? null : findCreationBlock(rpc, addresses, signal)),
    discoverContract: async (address, signal) =>
      (await import('./state/discover.ts')).discoverContract(rpc, config, context, address, signal),
    tokenInfo: async ({ token }, block, signal) =>
      token === NATIVE ? coin(signal) : fetchTokenInfo(rpc, token, block, signal),
    nativeCoin: coin,
    balanceOf: (holding, block, signal) => fetchBalance(rpc, config.contracts, holding, block, signal),
    reader: new EvmReader(rpc, tracker),
    describeEvents: async () => eventShapes(contracts, config.transactions !== false),
    async trace(hash, options, signal) {
      inspector ??= import('./inspect/inspector.ts').then(({ Inspector }) => new Inspector(rpc, config, context))
      return (await inspector).trace(hash, options, signal)
    },
  }
}

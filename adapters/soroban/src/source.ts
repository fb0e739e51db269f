import type { ChainSource, SourceConfig, SourceContext } from '#core'
import type { SorobanContract } from './config.ts'
import { assetsOn } from './decode/asset.ts'
import { Decoder } from './decode/blocks.ts'
import { eventShapes } from './decode/shapes.ts'
import { ClassicEventsWatch } from './fetch/classic-events.ts'
import { Fetcher } from './fetch/fetcher.ts'
import { LedgersRoute } from './fetch/ledgers-route.ts'
import { selectionOf, selectorsOf } from './fetch/selection.ts'
import { HeadReader } from './node/head.ts'
import { RpcClient } from './node/rpc.ts'
import type { SorobanRaw } from './raw.ts'
import { ChainState } from './state/contract-state.ts'
import { discoverContract } from './state/discover.ts'
import { Tokens } from './state/tokens.ts'

export function createSorobanSource(
  config: SourceConfig<SorobanContract>,
  context: SourceContext,
): ChainSource<SorobanRaw> {
  const rpc = new RpcClient(config.connection, context)
  const head = new HeadReader(rpc)
  const ledgers = new LedgersRoute(rpc)
  const state = new ChainState(rpc)
  const classicEvents = new ClassicEventsWatch(rpc, state, config.contracts, context.log)
  const fetcher = new Fetcher(rpc, ledgers, classicEvents, config.connection.concurrency)
  const tokens = new Tokens(state, async (signal) => {
    if (!rpc.passphrase) await head.read(signal)
    return assetsOn(rpc.passphrase)
  })
  const selectors = selectorsOf(config)
  const { transactions } = selectionOf(selectors)
  const decoder = new Decoder(config.contracts, transactions)
  return {
    selectors,
    cursor: (signal) => head.read(signal),
    // Transactions are read whatever `only` says: with them come the hashes that this source's events carry.
    fetchRange: (range, signal) =>
      fetcher.cover(range, { ...selectionOf(range.only ?? selectors), transactions }, signal),
    decode: (batch) => decoder.decode(batch.raw),
    blockAt: (number, signal) => ledgers.header(number, signal),
    describeEvents: async () => config.contracts.flatMap(eventShapes),
    discoverContract: (address, signal) => discoverContract(state, address, signal),
    tokenInfo: (token, _block, signal) => tokens.info(token, signal),
    balanceOf: (holding, block, signal) => tokens.balance(holding, block, signal),
  }
}

import type { BlockRange, ChainSource, SourceContext } from '#core'
import type { SorobanConfig } from './config.ts'
import { assetsOn } from './decode/asset.ts'
import { Decoder } from './decode/blocks.ts'
import { eventShapes } from './decode/shapes.ts'
import { ClassicEventsWatch } from './fetch/classic-events.ts'
import { Fetcher } from './fetch/fetcher.ts'
import { LedgersRoute } from './fetch/ledgers-route.ts'
import { selectionOf, selectorsOf } from './fetch/selection.ts'
import { HeadReader } from './node/head.ts'
import { RpcClient } from './node/rpc.ts'
import type { FetchScope, SorobanRaw } from './raw.ts'
import { ChainState } from './state/contract-state.ts'
import { discoverContract } from './state/discover.ts'
import { contractReader } from './state/reader.ts'
import { Tokens } from './state/tokens.ts'

/** With what a data lake needs in order to give the same batches. */
export interface SorobanSource extends ChainSource<SorobanRaw> {
  passphrase(signal: AbortSignal): Promise<string>
  scopeOf(range: BlockRange): FetchScope
  /** Whether a ledger without classic events would leave rows out. */
  wantsAssets(signal: AbortSignal): Promise<boolean>
}

export function createSorobanSource(config: SorobanConfig, context: SourceContext): SorobanSource {
  const rpc = new RpcClient(config.connection, context)
  const head = new HeadReader(rpc)
  const ledgers = new LedgersRoute(rpc)
  const state = new ChainState(rpc)
  const classicEvents = new ClassicEventsWatch(rpc, state, config.contracts, context.log)
  const fetcher = new Fetcher(rpc, ledgers, classicEvents, config.connection.concurrency)
  const passphrase = async (signal: AbortSignal): Promise<string> => {
    if (!rpc.passphrase) await head.read(signal)
    return rpc.passphrase
  }
  const tokens = new Tokens(state, async (signal) => assetsOn(await passphrase(signal)))
  const selectors = selectorsOf(config)
  const { transactions } = selectionOf(selectors)
  const decoder = new Decoder(config.contracts, transactions, config.options.keep_xdr === true)
  // Transactions are read whatever `only` says: with them come the hashes that this source's events carry.
  const scopeOf = ({ only }: BlockRange): FetchScope => ({ ...selectionOf(only ?? selectors), transactions })
  return {
    selectors,
    passphrase,
    scopeOf,
    wantsAssets: (signal) => classicEvents.wantsAssets(signal),
    cursor: (signal) => head.read(signal),
    fetchRange: (range, signal) => fetcher.cover(range, scopeOf(range), signal),
    decode: (batch) => decoder.decode(batch.raw),
    blockAt: (number, signal) => ledgers.header(number, signal),
    describeEvents: async () => config.contracts.flatMap(eventShapes),
    discoverContract: (address, signal) => discoverContract(state, address, signal),
    reader: contractReader(rpc),
    tokenInfo: (token, _block, signal) => tokens.info(token, signal),
    balanceOf: (holding, block, signal) => tokens.balance(holding, block, signal),
  }
}

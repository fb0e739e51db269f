import type { Adapter, ChainSource, SourceConfig, SourceContext } from '#core'
import { assetsOn } from './asset.ts'
import { ClassicEventsWatch } from './classic-events.ts'
import { type SorobanContract, schemas } from './config.ts'
import { Decoder } from './decoder.ts'
import { discoverContract } from './discover.ts'
import { Fetcher } from './fetcher.ts'
import { HeadReader } from './head.ts'
import { LedgersRoute } from './ledgers-route.ts'
import { NETWORKS } from './networks.ts'
import type { SorobanRaw } from './raw.ts'
import { RpcClient } from './rpc.ts'
import { selectionOf, selectorsOf } from './selection.ts'
import { eventShapes } from './shapes.ts'
import { ChainState } from './state.ts'
import { spellAddress, spellHash } from './strkey.ts'
import { Tokens } from './tokens.ts'

function create(config: SourceConfig<SorobanContract>, context: SourceContext): ChainSource<SorobanRaw> {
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

const soroban: Adapter<SorobanContract> = {
  blockTimeMs: 5_000,
  defaults: { pollIntervalMs: 2_000 },
  protocols: ['http:', 'https:'],
  networks: async () => NETWORKS,
  schemas,
  create,
  spellAddress,
  spellHash,
}

export default soroban

import type { Adapter, HistoryOffer, JsonObject, SourceConfig } from '#core'
import { spellAddress, spellHash } from './addresses.ts'
import { type ConcordiumContract, type ConcordiumTuning, schemas } from './config.ts'
import { NETWORKS } from './networks.ts'
import { ConcordiumSource } from './source.ts'

const ccdscan: HistoryOffer<SourceConfig<ConcordiumContract, JsonObject, ConcordiumTuning>, ConcordiumSource> = {
  // It is the explorer's own backend, and states no rate.
  defaults: { concurrency: 2, requestsPerSecond: 10 },
  // A year in five minutes: 10,000 blocks of the contract's, from a node 100 ms away.
  blocksPerSecond: 50_000,
  whyUnfit: ({ contracts, transactions }) => {
    if (transactions === true || (transactions && transactions.length > 0))
      return 'it cannot list the blocks of transactions'
    return contracts.some(({ address }) => address.includes('*')) ? 'it cannot list the blocks of every contract' : null
  },
  open: async (parts) => new (await import('./fetch/history/ccdscan.ts')).CcdScan(parts),
}

const concordium: Adapter<ConcordiumContract, JsonObject, ConcordiumTuning> = {
  blockTimeMs: 2000,
  // A node takes 10 requests at a time on one connection.
  defaults: { pollIntervalMs: 1000, concurrency: 8 },
  protocols: ['https:', 'http:'],
  decoderRevision: 1,
  networks: async () => NETWORKS,
  history: { ccdscan },
  schemas,
  create: (config, context) => new ConcordiumSource(config, context),
  spellAddress,
  spellHash,
}

export default concordium

import type { AccountSearchOffer, Adapter, HistoryOffer, JsonObject } from '#core'
import { spellAccount, spellHash } from './addresses.ts'
import { type NearConfig, type NearContract, type NearTuning, PROTOCOLS, schemas } from './config.ts'
import { NETWORKS } from './networks.ts'
import { rpc } from './node/rpc-offer.ts'
import { NearSource } from './source.ts'

const fastnear: HistoryOffer<NearConfig, NearSource> = {
  defaults: { concurrency: 4 },
  // A year of 20,000 transactions takes about four hours without a key.
  blocksPerSecond: 3600,
  whyUnfit({ contracts, transactions }) {
    if (transactions) return 'it does not list every transaction, as `transactions` needs'
    return contracts.some(({ address }) => address.includes('*')) ? 'it cannot list the blocks of every account' : null
  },
  open: async (parts) => new (await import('./fetch/history/fastnear.ts')).Fastnear(parts),
}

const accountSearch: AccountSearchOffer<NearContract, NearConfig, NearSource> = {
  service: 'fastnear',
  // Many tokens that wallets hold, such as wrap.near, log only text.
  contracts: [{ address: ['*'], legacy_logs: true }],
  open: async (parts) => new (await import('./fetch/history/account-search.ts')).FastnearAccountSearch(parts),
}

const near: Adapter<NearContract, JsonObject, NearTuning> = {
  blockTimeMs: 600,
  defaults: { pollIntervalMs: 1000, concurrency: 4 },
  protocols: PROTOCOLS,
  decoderRevision: 1,
  networks: async () => NETWORKS,
  history: { fastnear },
  accountSearch,
  rpc,
  schemas,
  create: (config, context) => new NearSource(config, context),
  spellAddress: spellAccount,
  spellHash,
}

export default near

import type { Adapter, JsonObject } from '#core'
import { spellAddress, spellHash } from './addresses.ts'
import { type CosmosContract, type CosmosTuning, schemas } from './config.ts'
import { accountSearch } from './fetch/history/offer.ts'
import { NETWORKS } from './networks.ts'
import { rpc } from './node/rpc-offer.ts'
import { CosmosSource } from './source.ts'

const cosmos: Adapter<CosmosContract, JsonObject, CosmosTuning> = {
  blockTimeMs: 6000,
  defaults: { pollIntervalMs: 1000, concurrency: 4 },
  protocols: ['https:', 'http:'],
  decoderRevision: 1,
  networks: async () => NETWORKS,
  accountSearch,
  rpc,
  schemas,
  create: (config, context) => new CosmosSource(config, context),
  spellAddress,
  spellHash,
}

export default cosmos

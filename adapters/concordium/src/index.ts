import type { Adapter, JsonObject } from '#core'
import { spellAddress, spellHash } from './addresses.ts'
import { type ConcordiumContract, type ConcordiumTuning, schemas } from './config.ts'
import { NETWORKS } from './networks.ts'
import { ConcordiumSource } from './source.ts'

const concordium: Adapter<ConcordiumContract, JsonObject, ConcordiumTuning> = {
  blockTimeMs: 2000,
  // A node takes 10 requests at a time on one connection.
  defaults: { pollIntervalMs: 1000, concurrency: 8 },
  protocols: ['https:', 'http:'],
  decoderRevision: 1,
  networks: async () => NETWORKS,
  schemas,
  create: (config, context) => new ConcordiumSource(config, context),
  spellAddress,
  spellHash,
}

export default concordium

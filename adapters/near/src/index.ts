import type { Adapter, JsonObject } from '#core'
import { spellAccount, spellHash } from './addresses.ts'
import { type NearContract, type NearTuning, PROTOCOLS, schemas } from './config.ts'
import { NETWORKS } from './networks.ts'
import { NearSource } from './source.ts'

const near: Adapter<NearContract, JsonObject, NearTuning> = {
  blockTimeMs: 600,
  defaults: { pollIntervalMs: 1000, concurrency: 4 },
  protocols: PROTOCOLS,
  networks: async () => NETWORKS,
  schemas,
  create: (config, context) => new NearSource(config, context),
  spellAddress: spellAccount,
  spellHash,
}

export default near

import type { Adapter } from '#core'
import { spellAddress, spellHash } from './addresses.ts'
import { type SorobanContract, schemas } from './config.ts'
import { NETWORKS } from './networks.ts'
import { createSorobanSource } from './source.ts'

const soroban: Adapter<SorobanContract> = {
  blockTimeMs: 5_000,
  defaults: { pollIntervalMs: 2_000 },
  protocols: ['http:', 'https:'],
  networks: async () => NETWORKS,
  schemas,
  create: createSorobanSource,
  spellAddress,
  spellHash,
}

export default soroban

import type { Adapter, JsonObject } from '#core'
import { spellName } from './addresses.ts'
import { type AntelopeContract, type AntelopeTuning, schemas } from './config.ts'
import { NETWORKS } from './networks.ts'
import { rpc } from './node/rpc-offer.ts'
import { AntelopeSource } from './source.ts'

const adapter: Adapter<AntelopeContract, JsonObject, AntelopeTuning> = {
  blockTimeMs: 500,
  defaults: { pollIntervalMs: 250 },
  protocols: ['ws:', 'wss:'],
  decoderRevision: 1,
  separateTokenIds: true,
  networks: async () => NETWORKS,
  rpc,
  schemas,
  create: (config, context) => new AntelopeSource(config, context),
  spellAddress: spellName,
  spellHash: (text) => /^(?:0x)?([0-9a-f]{64})$/.exec(text.trim().toLowerCase())?.[1] ?? null,
}

export default adapter

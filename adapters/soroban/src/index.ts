import type { Adapter, HistoryOffer, JsonObject } from '#core'
import { spellAddress, spellHash } from './addresses.ts'
import { type SorobanConfig, type SorobanContract, type SorobanTuning, schemas } from './config.ts'
import { originalEvent } from './decode/original-event.ts'
import { NETWORKS } from './networks.ts'
import { rpc } from './node/rpc-offer.ts'
import { createSorobanSource, type SorobanSource } from './source.ts'

const lake: HistoryOffer<SorobanConfig, SorobanSource> = {
  // A bucket is slow to answer each request, but takes many at once.
  defaults: { concurrency: 32 },
  // What 2 cores unpack and scan of mainnet's ledgers, given 250 Mbit/s.
  blocksPerSecond: 180,
  open: async (parts) => new (await import('./fetch/history/lake.ts')).Lake(parts),
}

const soroban: Adapter<SorobanContract, JsonObject, SorobanTuning> = {
  blockTimeMs: 5_000,
  defaults: { pollIntervalMs: 2_000 },
  protocols: ['http:', 'https:'],
  decoderRevision: 1,
  networks: async () => NETWORKS,
  history: { lake },
  rpc,
  schemas,
  create: createSorobanSource,
  spellAddress,
  spellHash,
  originalEvent,
}

export default soroban

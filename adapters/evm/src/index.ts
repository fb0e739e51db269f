import type { Adapter } from '#core'
import { spellAddress, spellHash } from './addresses.ts'
import { type EvmContract, type EvmOptions, type EvmTuning, schemas } from './config.ts'
import { eventForms } from './decode/event-forms.ts'
import { eventPatterns } from './decode/patterns.ts'
import { safeFormat } from './decode/safe/format.ts'
import { portal } from './fetch/history/offer.ts'
import { rpc } from './node/rpc-offer.ts'
import { createSource } from './source.ts'

const adapter: Adapter<EvmContract, EvmOptions, EvmTuning> = {
  blockTimeMs: 12_000,
  defaults: { pollIntervalMs: 1000 },
  protocols: ['https:', 'http:'],
  decoderRevision: 1,
  networks: async () => (await import('./networks.ts')).networks(),
  history: { portal },
  rpc,
  schemas,
  create: createSource,
  spellAddress,
  spellHash,
  eventPatterns,
  eventForms,
  messageFormats: (definition) => ({ safe: safeFormat(definition) }),
}

export default adapter

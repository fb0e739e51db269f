import type { Adapter } from '#core'
import { type EvmContract, type EvmOptions, type EvmTuning, schemas } from './config.ts'
import { eventForms } from './event-forms.ts'
import { eventPatterns } from './patterns.ts'
import { createSource } from './source.ts'
import { spellAddress, spellHash } from './spelling.ts'

const adapter: Adapter<EvmContract, EvmOptions, EvmTuning> = {
  blockTimeMs: 12_000,
  defaults: { pollIntervalMs: 1000 },
  protocols: ['https:', 'http:'],
  networks: async () => (await import('./networks.ts')).networks(),
  schemas,
  create: createSource,
  spellAddress,
  spellHash,
  eventPatterns,
  eventForms,
}

export default adapter

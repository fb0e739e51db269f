import { z } from 'zod'
import { type AdapterSchemas, type ConfigFiles, type ContractConfig, fields, type JsonObject } from '#core'
import type { EventSpec } from './spec-events.ts'
import { readEventSpecs } from './spec-file.ts'
import { STANDARDS, type Standard } from './standards.ts'
import { spellAddress } from './strkey.ts'

export interface SorobanContract extends ContractConfig {
  standard?: Standard[]
  abi?: EventSpec[]
  events?: string[]
}

function spellContract(text: string): string | null {
  const address = spellAddress(text)
  return address?.startsWith('C') ? address : null
}

export function schemas(files: ConfigFiles): AdapterSchemas<SorobanContract, JsonObject, JsonObject> {
  const abi = fields
    .oneOrMany(fields.converted((source) => readEventSpecs(source, files)))
    .transform((specs) => specs.flat())
    .refine(
      (specs) => specs.length > 0,
      'declares no events, as in contracts built before soroban-sdk 23; remove it, and events are stored without argument names',
    )
  return {
    contract: z.strictObject({
      ...fields.contractFields({
        standards: STANDARDS,
        spell: spellContract,
        expected: 'a Soroban contract address (C and 55 more characters, with a valid checksum)',
      }),
      abi: abi.optional(),
    }),
    options: z.strictObject({}),
    tuning: z.strictObject({}),
  }
}

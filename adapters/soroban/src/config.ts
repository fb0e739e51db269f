import { z } from 'zod'
import {
  type AdapterSchemas,
  type ConfigFiles,
  type ContractConfig,
  fields,
  type JsonObject,
  type SourceConfig,
} from '#core'
import { spellAddress } from './addresses.ts'
import type { EventSpec } from './decode/spec-events.ts'
import { readEventSpecs } from './decode/spec-file.ts'
import { STANDARDS, type Standard } from './decode/standards.ts'

export interface SorobanContract extends ContractConfig {
  standard?: Standard[]
  abi?: EventSpec[]
  events?: string[]
}

export type SorobanTuning = { lake_layout?: { ledgers_per_batch: number; batches_per_partition: number } }

export type SorobanConfig = SourceConfig<SorobanContract, JsonObject, SorobanTuning>

function spellContract(text: string): string | null {
  const address = spellAddress(text)
  return address?.startsWith('C') ? address : null
}

export function schemas(files: ConfigFiles): AdapterSchemas<SorobanContract, JsonObject, SorobanTuning> {
  const abi = fields
    .oneOrMany(fields.converted((source) => readEventSpecs(source, files)))
    .transform((specs) => specs.flat())
    .refine(
      (specs) => specs.length > 0,
      'declares no events, as in contracts built before soroban-sdk 23; remove it, and events are stored without argument names',
    )
  const common = fields.contractFields({
    standards: STANDARDS,
    spell: spellContract,
    expected: 'a Soroban contract address (C and 55 more characters, with a valid checksum)',
  })
  return {
    contract: z.strictObject({
      name: common.name.describe('Names the typed views, which come from `standard` and `abi`.'),
      address: common.address.describe(
        'A contract\'s `C…` address in any letter case, or its 64 hex digits. It may also be a list, or `"*"` ' +
          'for any.',
      ),
      standard: common.standard.describe(
        'The interface that the contract implements: `sep41` for a token, `sep56` for a vault or `sep50` for NFTs.',
      ),
      events: common.events.describe(
        'Stores only the events with this first topic, or with this name in the spec. `Swap` also matches ' +
          '`::pool::Swap`.',
      ),
      abi: abi
        .optional()
        .describe(
          'A SEP-48 spec that declares events, or a list of them. Each is a `.wasm` file, a file of spec ' +
            'entries (XDR, base64 or a JSON list), or base64 XDR written in place.',
        ),
    }),
    options: z.strictObject({
      keep_xdr: fields
        .flag()
        .optional()
        .describe(
          'Set it to `true` to keep `meta.topics_xdr` and `meta.value_xdr` for every event, also where `args` ' +
            'says everything.',
        ),
    }),
    tuning: z.strictObject({
      lake_layout: z
        .strictObject({
          ledgers_per_batch: fields.integer(1).describe('How many ledgers a file holds. The default is 1.'),
          batches_per_partition: fields.integer(1).describe('How many files a folder holds. The default is 64,000.'),
        })
        .optional()
        .describe('The layout of a data lake in `history` that has no `.config.json`.'),
    }),
  }
}

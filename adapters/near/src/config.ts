import { z } from 'zod'
import { type AdapterSchemas, fields, type JsonObject, type SourceConfig } from '#core'
import { spellPattern } from './accounts.ts'

export const STANDARDS = ['nep141', 'nep171', 'nep245'] as const
export type Standard = (typeof STANDARDS)[number]

export const PROTOCOLS = ['https:', 'http:']

export interface NearContract {
  name?: string
  address: string[]
  standard?: Standard[]
  events?: string[]
  calls?: boolean
  legacy_logs?: boolean
}

export interface NearTuning {
  rpc_urls?: string[]
  api_key?: string
  archives?: boolean
}

export type NearConfig = SourceConfig<NearContract, JsonObject, NearTuning>

export function schemas(): AdapterSchemas<NearContract, JsonObject, NearTuning> {
  return {
    contract: z.strictObject({
      ...fields.contractFields({
        standards: STANDARDS,
        spell: spellPattern,
        expected: 'a NEAR account (such as wrap.near) or a pattern (such as *.venear.dao)',
      }),
      calls: fields.flag().optional(),
      legacy_logs: fields.flag().optional(),
    }),
    options: z.strictObject({}),
    tuning: z.strictObject({
      rpc_urls: fields.oneOrMany(fields.url(PROTOCOLS)).optional(),
      api_key: z.string().trim().min(1).optional(),
      archives: fields.flag().optional(),
    }),
  }
}

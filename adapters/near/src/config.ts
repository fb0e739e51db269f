import { z } from 'zod'
import { type AdapterSchemas, fields, type JsonObject, type SourceConfig } from '#core'
import { spellPattern } from './addresses.ts'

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
  const common = fields.contractFields({
    standards: STANDARDS,
    spell: spellPattern,
    expected: 'a NEAR account (such as wrap.near) or a pattern (such as *.venear.dao)',
  })
  return {
    contract: z.strictObject({
      name: common.name.describe('Names the typed views, which come from `standard`.'),
      address: common.address.describe(
        'An account, a pattern, a list of them, or `"*"` for any. The pattern `*.venear.dao` matches ' +
          'accounts at any depth below `venear.dao`, but not `venear.dao` itself.',
      ),
      standard: common.standard.describe(
        'Records transfers for these token standards only. With `address = "*"`, only their events are stored.',
      ),
      events: common.events.describe(
        'Stores only the events and calls with these names. `["ft_transfer"]` keeps both the method and the ' +
          'event of that name.',
      ),
      calls: fields
        .flag()
        .optional()
        .describe(
          'Whether to store function calls as well as events. The default is `true`, except for `address = ' +
            '"*"` with a `standard`.',
        ),
      legacy_logs: fields
        .flag()
        .optional()
        .describe(
          'Set it to `true` to read the text logs of older tokens, such as `wrap.near`, as NEP-141 events. ' +
            'Without the key, the first such log gives a warning, which `false` silences. ' +
            '`Transfer N from A to B` and `Refund N from A to B` give `ft_transfer`, `Deposit N NEAR to A` gives ' +
            '`ft_mint`, and `Withdraw N NEAR from A` gives `ft_burn`. These events have `meta.legacy`, and are ' +
            'not made if their receipt also logged a NEP-141 event.',
        ),
    }),
    options: z.strictObject({}),
    tuning: z.strictObject({
      rpc_urls: fields
        .oneOrMany(fields.url(PROTOCOLS))
        .optional()
        .describe(
          'JSON-RPC endpoints of the same network. They give the names and decimals of tokens and answer ' +
            '`verify --balances`. An archival one also finds the block that created a contract. Neither ' +
            '`headers` nor `api_key` is sent to them.',
        ),
      api_key: z
        .string()
        .trim()
        .min(1)
        .optional()
        .describe(
          'The key for `urls`. You can also give it as `?apiKey=` in a URL, or as an `Authorization` entry in ' +
            '`headers`. It follows redirects only to the same host and its subdomains.',
        ),
      archives: fields
        .flag()
        .optional()
        .describe(
          "Set it to `false` to fetch every block singly. By default a backfill asks for the server's files of " +
            'ten blocks, where there are any.',
        ),
    }),
  }
}

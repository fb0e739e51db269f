import { z } from 'zod'
import { type AdapterSchemas, type ContractConfig, fields, type JsonObject, type SourceConfig } from '#core'
import { isModule, spellAddress } from './addresses.ts'

export const STANDARDS = ['cw20', 'cw721'] as const
export type Standard = (typeof STANDARDS)[number]

export interface CosmosContract extends ContractConfig {
  standard?: Standard[]
  events?: string[]
  calls?: boolean
}

export interface CosmosTuning {
  blocks_per_request?: number
}

export type CosmosConfig = SourceConfig<CosmosContract, JsonObject, CosmosTuning>

export function schemas(): AdapterSchemas<CosmosContract, JsonObject, CosmosTuning> {
  const common = fields.contractFields({
    standards: STANDARDS,
    spell: spellAddress,
    expected: 'a bech32 address with a right checksum (such as terra1…) or the name of a module (such as bank)',
  })
  const contract = z
    .strictObject({
      name: common.name.describe('Names the typed views, which come from `standard` or from the module.'),
      address: common.address.describe(
        'A CosmWasm contract, the name of a module, a list of them, or `"*"` for all. A module, such as `"bank"`, ' +
          '`"staking"`, `"distribution"`, `"gov"`, `"ibc"` or `"transfer"`, gives its messages and its events, ' +
          'including those at the beginning and end of a block. `"bank"` also fills `transfers` and `balances`.',
      ),
      standard: common.standard.describe(
        'Says that the contract is a token, so that its events fill `transfers` and `balances`. With `address = ' +
          '"*"`, only the rows that move such tokens are stored.',
      ),
      events: common.events.describe(
        'Stores only the events and calls with these names, and only their transfers. The balances of `"bank"` ' +
          'need `coin_spent`, `coin_received` and `fee`.',
      ),
      calls: fields
        .flag()
        .optional()
        .describe(
          'Set it to `false` to leave out calls, and the `execute` events that only repeat them. The call that ' +
            'gives a CW20 token its initial balances is stored all the same.',
        ),
    })
    .superRefine(({ address, standard }, context) => {
      const module = standard && address.find(isModule)
      if (!module) return
      const message = `is for CosmWasm contracts, but "${module}" is a module: give it an entry of its own`
      context.addIssue({ code: 'custom', path: ['standard'], message })
    })
  return {
    contract,
    options: z.strictObject({}),
    tuning: z.strictObject({
      blocks_per_request: fields
        .integer(1, 500)
        .optional()
        .describe(
          'How many blocks one batch of calls asks for, at two calls each. The default is 5, because nodes allow ' +
            '10 calls unless told otherwise. An endpoint that refuses a batch gets single calls instead.',
        ),
    }),
  }
}

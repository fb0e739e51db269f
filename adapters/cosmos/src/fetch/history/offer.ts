import type { AccountSearchOffer } from '#core'
import { isModule } from '../../addresses.ts'
import type { CosmosConfig, CosmosContract } from '../../config.ts'
import type { CosmosSource } from '../../source.ts'

export const accountSearch: AccountSearchOffer<CosmosContract, CosmosConfig, CosmosSource> = {
  contracts: [{ address: ['*'] }, { address: ['*'], standard: ['cw20', 'cw721'] }],
  whyUnfit: (account) => (isModule(account) ? `"${account}" is not an account's address, such as terra1….` : null),
  open: async ({ node }) => new (await import('./account-search.ts')).NodeSearch(node.rpc),
}

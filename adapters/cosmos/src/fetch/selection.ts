import { type AddressTest, addressTest } from '#core'
import { type CosmosConfig, type CosmosContract, STANDARDS, type Standard } from '../config.ts'
import { contractAction } from '../decode/protobuf/messages.ts'
import { mayMove } from '../decode/tokens.ts'
import { isCreation, type RawItem } from '../raw.ts'

// `rows/OWNER` is every row of a contract or module, and `rows/*/STANDARD` the rows of any contract that move such
// tokens. `owners/CONTRACT/BLOCK` is an NFT's events, each with its previous owner. `creation/CONTRACT` is the
// message with which another contract created a token.

function namedTokens({ contracts }: CosmosConfig): string[] {
  return contracts.flatMap(({ address, standard }) =>
    standard?.includes('cw20') ? address.filter((one) => one !== '*') : [],
  )
}

/** Who is known to own an NFT depends on where the tracking began, so an archive serves only the same start. */
export function ownerSelectors({ address, standard, start_block }: CosmosContract, config: CosmosConfig): string[] {
  const since = start_block ?? config.startBlock ?? 0
  return standard?.includes('cw721') ? address.map((contract) => `owners/${contract}/${since}`) : []
}

export function selectorsOf(config: CosmosConfig): string[] {
  const rows = config.contracts.flatMap(({ address, standard }) =>
    address.flatMap((owner) => (owner === '*' && standard?.map((one) => `rows/*/${one}`)) || `rows/${owner}`),
  )
  const owners = config.contracts.flatMap((contract) => ownerSelectors(contract, config))
  const creations = namedTokens(config).map((token) => `creation/${token}`)
  const accounts = config.transactions === true ? ['*'] : config.transactions || []
  return [...new Set([...rows, ...owners, ...creations, ...accounts.map((account) => `transactions/${account}`)])]
}

/** What a fetch under some of a config's selectors keeps. */
export class Selection {
  readonly wantsTransactions: boolean
  readonly allTransactions: boolean
  /** All of the config's, whatever was asked for, because every later block depends on what they learn. */
  readonly tracked: string[]
  readonly tracks: AddressTest
  readonly keepsOwner: AddressTest
  /** The tokens whose creation is looked up. */
  readonly creations: Set<string>
  private readonly standards: Standard[]
  private readonly isParty: AddressTest

  constructor(config: CosmosConfig, selectors: readonly string[]) {
    const { transactions } = config
    const paths = selectors.map((selector) => selector.split('/'))
    this.keepsOwner = addressTest(
      paths.flatMap(([root, owner = '', standard]) => (root === 'rows' && !standard ? owner : [])),
    )
    this.creations = new Set(paths.flatMap(([root, token = '']) => (root === 'creation' ? token : [])))
    this.standards = STANDARDS.filter((standard) => selectors.includes(`rows/*/${standard}`))
    this.tracked = config.contracts.flatMap((contract) => ownerSelectors(contract, config))
    this.tracks = addressTest(this.tracked.map((selector) => selector.split('/')[1] as string))
    // One batch supplies all of a block's transactions, so lacking some means fetching all that are wanted.
    this.wantsTransactions = paths.some(([root]) => root === 'transactions')
    this.allTransactions = this.wantsTransactions && transactions === true
    this.isParty = addressTest(this.wantsTransactions && Array.isArray(transactions) ? transactions : [])
  }

  keeps(item: RawItem): boolean {
    if (this.keepsOwner(item.owner)) return true
    if (this.standards.length === 0 && this.tracked.length === 0 && !this.creations.has(item.owner)) return false
    // The call shows that no other contract created the token.
    if (
      this.creations.has(item.owner) &&
      (item.kind === 'call' ? contractAction(item.type ?? '') === 'instantiate' : isCreation(item))
    )
      return true
    return (
      this.standards.some((standard) => mayMove(standard, item)) || (this.tracks(item.owner) && mayMove('cw721', item))
    )
  }

  keepsTransactionOf(parties: string[]): boolean {
    return this.allTransactions || parties.some(this.isParty)
  }
}

import type { SourceDefinition } from '#core'
import { accountIdentity, emitterKey, parseAccount } from '../addresses.ts'
import type { RawTransaction } from '../raw.ts'

/**
 * `events/EMITTER` for each address, and one selector for all transactions: a block's kept
 * transactions come from one batch, so they cannot be put together from several.
 */
export function selectorsOf({
  contracts,
  transactions,
}: Pick<SourceDefinition, 'contracts' | 'transactions'>): string[] {
  const emitters = new Set(contracts.flatMap((contract) => contract.address.map(emitterKey)))
  const selectors = (emitters.has('*') ? ['*'] : [...emitters]).map((emitter) => `events/${emitter}`)
  if (transactions === true) selectors.push('transactions/*')
  else if (transactions && transactions.length > 0) {
    const parties = transactions.map((address) => partyKey(parseAccount(address) ?? address))
    selectors.push(`transactions/${[...new Set(parties)].sort().join('+')}`)
  }
  return selectors
}

/** The contracts and tokens whose events some selectors ask for, or `*`. */
export function emittersIn(selectors: readonly string[]): string[] {
  return selectors.filter((selector) => selector.startsWith('events/')).map((path) => path.slice('events/'.length))
}

function partyKey(party: string): string {
  return /^[0-9a-f]{64}$/.test(party) ? accountIdentity(party) : emitterKey(party)
}

/** What a list of selectors asks for. */
export class FetchScope {
  /** The selector for transactions, if there is one. */
  readonly transactions: string | undefined
  readonly keepsEveryBlock: boolean
  readonly wantsAnyEvents: boolean
  private readonly selectors: Set<string>
  private readonly parties: Set<string>

  constructor(selectors: readonly string[]) {
    this.selectors = new Set(selectors)
    this.transactions = selectors.find((selector) => selector.startsWith('transactions/'))
    this.wantsAnyEvents = emittersIn(selectors).length > 0
    this.parties = new Set(this.transactions?.slice('transactions/'.length).split('+'))
    this.keepsEveryBlock = this.parties.has('*')
  }

  wantsEvents(emitter: string): boolean {
    return this.selectors.has('events/*') || this.selectors.has(`events/${emitterKey(emitter)}`)
  }

  keeps({ from, to, created }: RawTransaction): boolean {
    return this.keepsEveryBlock || [from, to, created].some((party) => party && this.parties.has(partyKey(party)))
  }
}

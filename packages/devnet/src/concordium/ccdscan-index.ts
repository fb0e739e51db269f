import type { SimulatedChain } from './chain.ts'
import type * as Wire from './protocol.ts'

function affectedContract({ element }: Wire.ContractTraceElement): Wire.ContractAddress | undefined {
  switch (element.oneofKind) {
    case 'updated':
      return element.updated.address
    case 'transferred':
      return element.transferred.sender
    case 'interrupted':
      return element.interrupted.address
    case 'resumed':
      return element.resumed.address
    case 'upgraded':
      return element.upgraded.address
    default:
      return undefined
  }
}

/** What CCDScan's indexer keeps of a chain's transactions. */
export class CcdScanIndex {
  /** By index: the height of the creation, and that of each trace element, oldest first. */
  readonly contracts = new Map<number, { created: number; events: number[] }>()
  /** Of all tokens. An event's id is its place here. */
  readonly tokenEvents: { token: string; height: number }[] = []
  private readonly chain: SimulatedChain
  private transactionsRead = 0

  constructor(chain: SimulatedChain) {
    this.chain = chain
  }

  catchUp(): void {
    for (const { height, details } of this.chain.transactions.slice(this.transactionsRead)) this.read(details, height)
    this.transactionsRead = this.chain.transactions.length
  }

  private read(details: Wire.BlockItemSummary['details'], height: number): void {
    const addTokenEvents = (events: Wire.TokenEvent[]): void => {
      for (const { tokenId } of events) this.tokenEvents.push({ token: tokenId?.value ?? '', height })
    }
    if (details.oneofKind === 'tokenCreation') addTokenEvents(details.tokenCreation.events)
    const effect = details.oneofKind === 'accountTransaction' ? details.accountTransaction.effects?.effect : undefined
    if (effect?.oneofKind === 'tokenUpdateEffect') addTokenEvents(effect.tokenUpdateEffect.events)
    if (effect?.oneofKind === 'contractInitialized') {
      this.contracts.set(Number(effect.contractInitialized.address?.index), { created: height, events: [] })
    }
    for (const element of effect?.oneofKind === 'contractUpdateIssued' ? effect.contractUpdateIssued.effects : []) {
      this.contracts.get(Number(affectedContract(element)?.index))?.events.push(height)
    }
  }
}

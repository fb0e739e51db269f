import type { JsonObject } from '#core'
import type {
  EndpointBehaviour,
  ExpectedTransfer,
  NetworkOptions,
  SimulatedNetwork,
  TokenLabel,
} from '../simulated-network.ts'
import { type GeneratedTransfer, TransferGenerator } from '../transfer-generator.ts'
import { eventLog, functionCall, NearChain, type Receipt } from './chain.ts'
import { NearNode } from './node.ts'

const TOKENS: [string, string] = ['alpha.near', 'beta.tokens.near']
const LABELS: TokenLabel[] = [
  { name: 'Alpha', symbol: 'ALPHA', decimals: 18 },
  { name: 'Beta', symbol: 'BETA', decimals: 18 },
]

/** A chain of NEP-141 transfers. Append to `ledger` for skipped heights and receipts of other kinds. */
export class NearNetwork implements SimulatedNetwork {
  readonly chain = 'near'
  readonly tokens: [string, string]
  readonly contracts: [JsonObject, JsonObject]
  readonly endpoints: NearNode[] = []
  readonly contentRequests: SimulatedNetwork['contentRequests'] = []
  readonly ledger: NearChain
  readonly firstBlock: number
  private readonly clock: NetworkOptions['clock']
  private readonly holderNames: string[]
  private readonly generator: TransferGenerator
  private readonly expected: ExpectedTransfer[] = []

  constructor({ seed, holders, clock, labels, generator, holderNames = [] }: NetworkOptions) {
    this.tokens = labels
      ? (labels.map(({ symbol }) => `${symbol.toLowerCase()}.tokens.near`) as [string, string])
      : TOKENS
    // Without `calls = false`, each transfer would also be a `call` row.
    this.contracts = [
      { name: 'alpha', address: this.tokens[0], standard: 'nep141', calls: false },
      { name: 'beta', address: this.tokens[1], standard: 'nep141', calls: false },
    ]
    this.holderNames = holderNames
    this.clock = clock
    this.ledger = new NearChain(seed)
    this.firstBlock = this.ledger.append([], clock?.()).height
    this.generator = generator ?? new TransferGenerator(seed, holders)
    for (const [at, label] of (labels ?? LABELS).entries()) {
      const ft_metadata = { spec: 'ft-1.0.0', ...label }
      const token = this.tokens[at] as string
      const ft_balance_of = ({ account_id }: JsonObject, height: number): string =>
        String(this.balanceAt(token, String(account_id), height))
      const views = { ft_metadata, ft_balance_of }
      this.ledger.accounts.set(token, { createdAt: this.firstBlock, views, code: '\0asm EVENT_JSON:' })
    }
  }

  get head(): number {
    return this.ledger.head
  }

  get final(): number {
    return this.ledger.head
  }

  async addEndpoint(behaviour: EndpointBehaviour = {}): Promise<NearNode> {
    const node = await NearNode.start(this.ledger, {
      behaviour,
      onContent: (span) => this.contentRequests.push({ ...span, contracts: null }),
    })
    this.endpoints.push(node)
    return node
  }

  mine(blocks: number, transfersPerBlock: number): void {
    for (let block = 0; block < blocks; block++) {
      const transfers: ExpectedTransfer[] = []
      const { height } = this.ledger.append(() => transfers.map(receiptOf), this.clock?.())
      for (let at = 0; at < transfersPerBlock; at++) {
        const transfer = this.spell(this.generator.next(), height, this.ledger.hash(`tx/${height}/${at}`))
        transfers.push(transfer)
        this.expected.push(transfer)
      }
    }
  }

  prune(below: number): void {
    this.ledger.prunedBelow = below
  }

  transfers(): ExpectedTransfer[] {
    return [...this.expected]
  }

  async close(): Promise<void> {
    await Promise.all(this.endpoints.map((endpoint) => endpoint.close()))
  }

  private balanceAt(token: string, holder: string, height: number): bigint {
    let balance = 0n
    for (const transfer of this.expected) {
      if (transfer.token !== token || transfer.block > height) continue
      if (transfer.to === holder) balance += transfer.amount
      if (transfer.from === holder) balance -= transfer.amount
    }
    return balance
  }

  private spell({ token, from, to, amount }: GeneratedTransfer, block: number, txHash: string): ExpectedTransfer {
    const account = (holder: number): string => `${this.holderNames[holder] ?? `holder${holder}`}.near`
    const sender = from === null ? null : account(from)
    return { block, txHash, token: this.tokens[token], tokenId: null, from: sender, to: account(to), amount }
  }
}

function receiptOf({ token, txHash, from, to, amount: exact }: ExpectedTransfer): Receipt {
  const amount = String(exact)
  const log =
    from === null
      ? eventLog('nep141', 'ft_mint', [{ owner_id: to, amount }])
      : eventLog('nep141', 'ft_transfer', [{ old_owner_id: from, new_owner_id: to, amount }])
  const call = functionCall(from === null ? 'mint' : 'ft_transfer', { receiver_id: to, amount }, '1')
  return { receiver: token, predecessor: from ?? 'minter.near', txHash, actions: [call], logs: [log] }
}

export async function startNetwork(options: NetworkOptions): Promise<NearNetwork> {
  const network = new NearNetwork(options)
  await network.addEndpoint()
  return network
}

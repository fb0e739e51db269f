import type { JsonObject } from '#core'
import type {
  EndpointBehaviour,
  ExpectedTransfer,
  NetworkOptions,
  SimulatedNetwork,
  TokenLabel,
} from '../simulated-network.ts'
import { TransferGenerator } from '../transfer-generator.ts'
import { account, contractAddress, moduleAccount } from './accounts.ts'
import { type ChainOptions, CosmosChain } from './chain.ts'
import { type Effect, mintCoins, moveCoins, wasm } from './effects.ts'
import { execute } from './messages.ts'
import { CosmosNode, type CosmosNodeOptions } from './node.ts'
import type { Transaction } from './transaction.ts'
import type { Dialect } from './wire.ts'

const TOKENS: [string, string] = [contractAddress('alpha'), contractAddress('beta')]
const LABELS: TokenLabel[] = [
  { name: 'Alpha', symbol: 'ALPHA', decimals: 18 },
  { name: 'Beta', symbol: 'BETA', decimals: 18 },
]
const MINTER = account('minter')
const MINT_MODULE = moduleAccount('mint', MINTER)
/** Each further endpoint speaks the next of these, so a failover also changes the dialect. */
const ENDPOINT_DIALECTS: Dialect[] = ['0.38', '0.34', '1.0', '0.37']
const FEE = '5000uluna'
const ALLOWANCE_FOR_FEES = '1000000000000uluna'
const INFLATION: Effect[] = [
  mintCoins(MINT_MODULE, '900uluna'),
  moveCoins(MINT_MODULE, moduleAccount('fee_collector', MINTER), '900uluna'),
]

type Movement = Omit<ExpectedTransfer, 'block' | 'txHash'>

/** A chain of CW20 transfers, whose senders pay fees in `uluna`. Append to `ledger` for blocks of other kinds. */
export class CosmosNetwork implements SimulatedNetwork {
  readonly chain = 'cosmos'
  readonly tokens = TOKENS
  // Without `calls = false`, each transfer would also be a `call` row.
  readonly contracts: [JsonObject, JsonObject] = [
    { name: 'alpha', address: TOKENS[0], standard: 'cw20', calls: false },
    { name: 'beta', address: TOKENS[1], standard: 'cw20', calls: false },
  ]
  readonly endpoints: CosmosNode[] = []
  readonly contentRequests: SimulatedNetwork['contentRequests'] = []
  readonly ledger: CosmosChain
  readonly firstBlock: number
  private readonly clock: NetworkOptions['clock']
  private readonly generator: TransferGenerator
  private readonly holders: string[] = []
  private readonly funded = new Set<string>()
  private readonly expected: ExpectedTransfer[] = []

  constructor({ holders, clock, labels, generator, ...options }: NetworkOptions & ChainOptions) {
    this.clock = clock
    this.ledger = new CosmosChain(options)
    this.firstBlock = this.ledger.append({ time: clock?.() }).height
    this.generator = generator ?? new TransferGenerator(options.seed, holders)
    const denomUnits = [
      { denom: 'uluna', exponent: 0, aliases: [] },
      { denom: 'luna', exponent: 6, aliases: [] },
    ]
    this.ledger.denoms.set('uluna', { name: 'Luna', symbol: 'LUNA', display: 'luna', denomUnits })
    for (const [at, label] of (labels ?? LABELS).entries()) {
      const token = TOKENS[at] as string
      const token_info = (_args: JsonObject, height: number): JsonObject => ({
        ...label,
        total_supply: String(-this.balanceAt(token, null, height)),
      })
      const balance = ({ address }: JsonObject, height: number): JsonObject => ({
        balance: String(this.balanceAt(token, String(address), height)),
      })
      this.ledger.contracts.set(token, {
        createdAt: this.firstBlock,
        label: label.name,
        queries: { token_info, balance },
      })
    }
  }

  get head(): number {
    return this.ledger.head
  }

  get final(): number {
    return this.ledger.head
  }

  async addEndpoint(behaviour: EndpointBehaviour = {}, options: CosmosNodeOptions = {}): Promise<CosmosNode> {
    const node = await CosmosNode.start(this.ledger, {
      behaviour,
      dialect: ENDPOINT_DIALECTS[this.endpoints.length % ENDPOINT_DIALECTS.length],
      onContent: (span) => this.contentRequests.push({ ...span, contracts: null }),
      ...options,
    })
    this.endpoints.push(node)
    return node
  }

  mine(blocks: number, transfersPerBlock: number): void {
    for (let count = 0; count < blocks; count++) {
      const movements = Array.from({ length: transfersPerBlock }, () => this.nextMovement())
      const { height, transactions } = this.ledger.append({
        begin: [...INFLATION, ...movements.flatMap(({ from }) => this.fund(from ?? MINTER))],
        transactions: movements.map(transactionOf),
        time: this.clock?.(),
      })
      for (const [at, { hash }] of transactions.entries()) {
        this.expected.push({ block: height, txHash: hash, ...(movements[at] as Movement) })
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

  private nextMovement(): Movement {
    const { token, from, to, amount } = this.generator.next()
    return {
      token: TOKENS[token],
      tokenId: null,
      from: from === null ? null : this.holder(from),
      to: this.holder(to),
      amount,
    }
  }

  private holder(position: number): string {
    this.holders[position] ??= account(`holder${position}`)
    return this.holders[position]
  }

  /** Gives a sender coins for fees, before its first transaction. */
  private fund(sender: string): Effect[] {
    if (this.funded.has(sender)) return []
    this.funded.add(sender)
    return [mintCoins(MINT_MODULE, ALLOWANCE_FOR_FEES), moveCoins(MINT_MODULE, sender, ALLOWANCE_FOR_FEES)]
  }

  /** The holder null is where mints come from. */
  private balanceAt(token: string, holder: string | null, height: number): bigint {
    let balance = 0n
    for (const transfer of this.expected) {
      if (transfer.token !== token || transfer.block > height) continue
      if (transfer.to === holder) balance += transfer.amount
      if (transfer.from === holder) balance -= transfer.amount
    }
    return balance
  }
}

function transactionOf({ token, from, to, amount: exact }: Movement): Transaction {
  const amount = String(exact)
  const action = from === null ? 'mint' : 'transfer'
  const effects = [wasm(token, { action, ...(from !== null && { from }), to, amount })]
  const msg = { [action]: { recipient: to, amount } }
  return { messages: [execute({ sender: from ?? MINTER, contract: token, msg, effects })], fee: FEE }
}

export async function startNetwork(options: NetworkOptions & ChainOptions): Promise<CosmosNetwork> {
  const network = new CosmosNetwork(options)
  await network.addEndpoint()
  return network
}

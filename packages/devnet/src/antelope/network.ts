import type { JsonObject } from '#core'
import type {
  EndpointBehaviour,
  ExpectedTransfer,
  NetworkOptions,
  SimulatedNetwork,
  TokenLabel,
} from '../simulated-network.ts'
import { type GeneratedTransfer, TransferGenerator } from '../transfer-generator.ts'
import { abiBytes, TOKEN_ABI } from './abis.ts'
import { SimulatedChain, setAbi } from './chain.ts'
import { type AntelopeNode, serveChain } from './node.ts'
import { SimulatedToken } from './token.ts'

const FINALITY_LAG = 12
/** Past what a float holds exactly, yet small enough for balances to stay within an asset's 64 bits. */
const SMALLEST_AMOUNT = 2n ** 53n
const LABELS: [TokenLabel, TokenLabel] = [
  { name: 'Alpha', symbol: 'ALPHA', decimals: 4 },
  { name: 'Beta', symbol: 'BETA', decimals: 8 },
]

const tokenOf = ({ symbol, decimals }: TokenLabel): SimulatedToken =>
  new SimulatedToken(`${symbol.toLowerCase().slice(0, 6)}.token`, symbol, decimals)

const holderNames: string[] = []

/** Names have no digits but 1 to 5, so holders are counted in letters. */
function holderName(holder: number): string {
  const letter = (digit: string): string => String.fromCharCode(97 + Number.parseInt(digit, 26))
  holderNames[holder] ??= `holder${holder.toString(26).replace(/./g, letter)}`
  return holderNames[holder]
}

interface MinedBlock {
  number: number
  transfers: GeneratedTransfer[]
  ids: string[]
}

/** The tokens also keep their `accounts` tables, for sources that add `tables` to the contracts. */
class AntelopeNetwork implements SimulatedNetwork {
  readonly chain = 'antelope'
  readonly tokens: [string, string]
  readonly contracts: [JsonObject, JsonObject]
  readonly firstBlock = 2
  readonly endpoints: AntelopeNode[] = []
  readonly contentRequests: SimulatedNetwork['contentRequests'] = []
  private readonly ledgers: [SimulatedToken, SimulatedToken]
  private readonly nameOf: (holder: number) => string
  private readonly blocks: SimulatedChain
  private readonly generator: TransferGenerator
  private readonly mined: MinedBlock[] = []

  constructor({ seed, holders, clock, labels = LABELS, generator, holderNames: names }: NetworkOptions) {
    this.ledgers = [tokenOf(labels[0]), tokenOf(labels[1])]
    this.tokens = [this.ledgers[0].account, this.ledgers[1].account]
    this.contracts = [
      { name: 'alpha', address: this.tokens[0], standard: 'eosio.token' },
      { name: 'beta', address: this.tokens[1], standard: 'eosio.token' },
    ]
    this.nameOf = (holder) => names?.[holder] ?? holderName(holder)
    this.blocks = new SimulatedChain(seed, FINALITY_LAG)
    this.blocks.clock = clock
    this.generator = generator ?? new TransferGenerator(seed, holders, SMALLEST_AMOUNT)
    this.blocks.produce({
      transactions: [{ actions: this.ledgers.map(({ account }) => setAbi(account, abiBytes(TOKEN_ABI))) }],
      rows: this.ledgers.map((token) => token.statRow(token.account)),
    })
  }

  get head(): number {
    return this.blocks.head
  }

  get final(): number {
    return this.blocks.final
  }

  async addEndpoint(behaviour?: EndpointBehaviour): Promise<AntelopeNode> {
    const node = await serveChain(this.blocks, {
      behaviour,
      onRequest: ({ from, to, traces, deltas }) => {
        if (traces || deltas) this.contentRequests.push({ from, to, contracts: null })
      },
    })
    this.endpoints.push(node)
    return node
  }

  mine(blocks: number, transfersPerBlock: number): void {
    for (let left = blocks; left > 0; left--) this.mineBlock(transfersPerBlock)
  }

  reorg(depth: number): void {
    this.blocks.rewind(depth)
    const dropped = this.mined.splice(this.mined.length - depth)
    for (const transfer of dropped.flatMap((block) => block.transfers).reverse()) this.generator.undo(transfer)
    for (const block of dropped) this.mineBlock(block.transfers.length)
  }

  prune(below: number): void {
    this.blocks.oldest = below
  }

  transfers(): ExpectedTransfer[] {
    return this.mined.flatMap(({ number, transfers, ids }) =>
      transfers.map(({ token, from, to, amount }, at) => ({
        block: number,
        txHash: ids[at] as string,
        token: this.ledgers[token].account,
        tokenId: this.ledgers[token].symbol,
        from: from === null ? null : this.nameOf(from),
        to: this.nameOf(to),
        amount,
      })),
    )
  }

  async close(): Promise<void> {
    await Promise.all(this.endpoints.map((endpoint) => endpoint.close()))
  }

  private mineBlock(count: number): void {
    const transfers = Array.from({ length: count }, () => this.generator.next())
    const touched = [new Set<number>(), new Set<number>()] as const
    const transactions = transfers.map(({ token, from, to, amount }) => {
      touched[token].add(to).add(from ?? to)
      const action =
        from === null
          ? this.ledgers[token].issue(this.nameOf(to), amount, this.ledgers[token].account)
          : this.ledgers[token].transfer(this.nameOf(from), this.nameOf(to), amount)
      return { actions: [action] }
    })
    const rows = ([0, 1] as const).flatMap((token) =>
      Array.from(touched[token], (holder) =>
        this.ledgers[token].balanceRow(this.nameOf(holder), this.generator.balance(token, holder)),
      ),
    )
    const ids = this.blocks.produce({ transactions, rows })
    this.mined.push({ number: this.head, transfers, ids })
  }
}

export async function startNetwork(options: NetworkOptions): Promise<SimulatedNetwork> {
  const network = new AntelopeNetwork(options)
  await network.addEndpoint()
  return network
}

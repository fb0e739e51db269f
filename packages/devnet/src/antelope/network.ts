import type { JsonObject } from '#core'
import type { EndpointBehaviour, ExpectedTransfer, NetworkOptions, SimulatedNetwork } from '../simulated-network.ts'
import { type GeneratedTransfer, TransferGenerator } from '../transfer-generator.ts'
import { abiBytes, TOKEN_ABI } from './abis.ts'
import { SimulatedChain, setAbi } from './chain.ts'
import { type AntelopeNode, serveChain } from './node.ts'
import { SimulatedToken } from './token.ts'

const FINALITY_LAG = 12
/** Past what a float holds exactly, yet small enough for balances to stay within an asset's 64 bits. */
const SMALLEST_AMOUNT = 2n ** 53n
const TOKENS = [new SimulatedToken('alpha.token', 'ALPHA'), new SimulatedToken('beta.token', 'BETA', 8)] as const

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
  readonly tokens: [string, string] = [TOKENS[0].account, TOKENS[1].account]
  readonly contracts: [JsonObject, JsonObject] = [
    { name: 'alpha', address: this.tokens[0], standard: 'eosio.token' },
    { name: 'beta', address: this.tokens[1], standard: 'eosio.token' },
  ]
  readonly firstBlock = 2
  readonly endpoints: AntelopeNode[] = []
  readonly contentRequests: SimulatedNetwork['contentRequests'] = []
  private readonly blocks: SimulatedChain
  private readonly generator: TransferGenerator
  private readonly mined: MinedBlock[] = []

  constructor({ seed, holders, clock }: NetworkOptions) {
    this.blocks = new SimulatedChain(seed, FINALITY_LAG)
    this.blocks.clock = clock
    this.generator = new TransferGenerator(seed, holders, SMALLEST_AMOUNT)
    this.blocks.produce({
      transactions: [{ actions: TOKENS.map(({ account }) => setAbi(account, abiBytes(TOKEN_ABI))) }],
      rows: TOKENS.map((token) => token.statRow(token.account)),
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
        token: TOKENS[token].account,
        tokenId: TOKENS[token].symbol,
        from: from === null ? null : holderName(from),
        to: holderName(to),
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
          ? TOKENS[token].issue(holderName(to), amount, TOKENS[token].account)
          : TOKENS[token].transfer(holderName(from), holderName(to), amount)
      return { actions: [action] }
    })
    const rows = ([0, 1] as const).flatMap((token) =>
      Array.from(touched[token], (holder) =>
        TOKENS[token].balanceRow(holderName(holder), this.generator.balance(token, holder)),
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

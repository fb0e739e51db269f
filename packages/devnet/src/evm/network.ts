import { encodeAbiParameters, toEventSelector } from 'viem/utils'
import type {
  EndpointBehaviour,
  ExpectedTransfer,
  NetworkOptions,
  SimulatedEndpoint,
  SimulatedNetwork,
} from '../simulated-network.ts'
import { type GeneratedTransfer, TransferGenerator } from '../transfer-generator.ts'
import { digest, SimulatedChain, type SimulatedLog, word } from './chain.ts'
import { EvmNode } from './node.ts'

const TRANSFER = toEventSelector('Transfer(address,address,uint256)')

const addressOf = (name: string): string => digest(name).slice(0, 42)

/** An ERC-20 `Transfer`; a null sender makes it a mint. */
export function transferLog(token: string, from: string | null, to: string, amount: bigint): SimulatedLog {
  return { address: token, topics: [TRANSFER, word(from ?? 0), word(to)], data: word(amount) }
}

function tokenReturns(name: string, symbol: string): Record<string, string> {
  const text = (value: string): string => encodeAbiParameters([{ type: 'string' }], [value])
  return { '0x06fdde03': text(name), '0x95d89b41': text(symbol), '0x313ce567': word(18) }
}

/** Two ERC-20 tokens on a chain whose final block trails the head by 16. */
export async function startNetwork({ seed, holders = 20 }: NetworkOptions): Promise<SimulatedNetwork> {
  const chain = new SimulatedChain(seed)
  const generator = new TransferGenerator(seed, holders)
  const tokens: [string, string] = [addressOf('alpha'), addressOf('beta')]
  const accounts = Array.from({ length: holders }, (_, holder) => addressOf(`holder ${holder}`))
  const generated: GeneratedTransfer[][] = [[]]
  const nodes: EvmNode[] = []
  const endpoints: SimulatedEndpoint[] = []
  const contentRequests: SimulatedNetwork['contentRequests'] = []
  chain.contracts.set(tokens[0], { createdAt: 1, returns: tokenReturns('Alpha', 'ALPHA') })
  chain.contracts.set(tokens[1], { createdAt: 1, returns: tokenReturns('Beta', 'BETA') })

  const spelled = ({
    token,
    from,
    to,
    amount,
  }: GeneratedTransfer): Omit<ExpectedTransfer, 'block' | 'txHash'> & { to: string } => ({
    token: tokens[token],
    tokenId: null,
    from: from === null ? null : (accounts[from] as string),
    to: accounts[to] as string,
    amount,
  })
  const mineBlock = (count: number): void => {
    const transfers = Array.from({ length: count }, () => generator.next())
    generated.push(transfers)
    chain.mine(transfers.map(spelled).map(({ token, from, to, amount }) => transferLog(token, from, to, amount)))
  }
  const addEndpoint = async (behaviour: EndpointBehaviour = {}): Promise<SimulatedEndpoint> => {
    const node = await EvmNode.start(chain)
    const endpoint = Object.assign(node, { behaviour, contentRequests, keys: { urls: [node.url] } })
    nodes.push(node)
    endpoints.push(endpoint)
    return endpoint
  }
  await addEndpoint()

  return {
    chain: 'evm',
    contracts: [
      { name: 'alpha', address: tokens[0], standard: 'erc20' },
      { name: 'beta', address: tokens[1], standard: 'erc20' },
    ],
    tokens,
    firstBlock: 1,
    get head() {
      return chain.head
    },
    get final() {
      return Math.max(0, chain.head - (chain.finalityDepth ?? 0))
    },
    endpoints,
    addEndpoint,
    contentRequests,
    mine(blocks, transfersPerBlock) {
      for (let block = 0; block < blocks; block++) mineBlock(transfersPerBlock)
    },
    reorg(depth) {
      const orphaned = generated.splice(Math.max(1, generated.length - depth))
      for (const transfer of orphaned.flat().reverse()) generator.undo(transfer)
      chain.rewind(orphaned.length)
      for (const { length } of orphaned) mineBlock(length)
    },
    prune(below) {
      chain.oldest = below
    },
    transfers: () =>
      generated.flatMap((transfers, block) => {
        const { logs } = chain.block(block)
        return transfers.map((transfer, at) => ({
          block,
          txHash: logs[at]?.transactionHash as string,
          ...spelled(transfer),
        }))
      }),
    async close() {
      await Promise.all(nodes.map((node) => node.close()))
    },
  }
}

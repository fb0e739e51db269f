import { createHash } from 'node:crypto'
import bs58check from 'bs58check'
import type { EndpointBehaviour, ExpectedTransfer, NetworkOptions, SimulatedNetwork } from '../simulated-network.ts'
import { type GeneratedTransfer, TransferGenerator } from '../transfer-generator.ts'
import { SimulatedChain, type Transaction } from './chain.ts'
import { type NodeRequest, type SimulatedNode, serveChain } from './node.ts'
import { cis2Log, createToken, init, tokenEvent, tokenUpdate, update, updated, wasmModule } from './transactions.ts'

const ALPHA_INDEX = 8901
const FIRST_BLOCK = 3
/** Past what a float holds exactly, and small enough for a protocol-level token's 64 bits. */
const SMALLEST_AMOUNT = 2n ** 53n

/** `alpha` is a CIS-2 contract with one fungible token and no schema; `beta` is a protocol-level token. */
export async function startNetwork(options: NetworkOptions): Promise<SimulatedNetwork> {
  const { seed, holders = 20, clock, generator = new TransferGenerator(seed, holders, SMALLEST_AMOUNT) } = options
  const beta = options.labels?.[1] ?? { name: 'Beta', symbol: 'BETA', decimals: 6 }
  const tokens: [string, string] = [`<${ALPHA_INDEX},0>`, beta.symbol]
  const ledgerTokens: [string, string] = [`${ALPHA_INDEX}/`, tokens[1]]
  const chain = new SimulatedChain(seed)
  chain.clock = clock
  const accounts = Array.from({ length: holders }, (_, holder) => {
    const bytes = createHash('sha256').update(`holder ${holder}`).digest()
    return { bytes, text: bs58check.encode(Buffer.concat([Uint8Array.of(1), bytes])) }
  })
  const account = (holder: number): (typeof accounts)[number] => accounts[holder] as (typeof accounts)[number]
  const expected: ExpectedTransfer[] = []
  const endpoints: SimulatedNode[] = []
  const contentRequests: SimulatedNetwork['contentRequests'] = []

  while (chain.head < FIRST_BLOCK - 1) chain.addBlock()
  chain.addBlock([
    init(ALPHA_INDEX, 'alpha', chain.deploy(wasmModule())),
    createToken(tokens[1], beta.name, beta.decimals),
  ])
  const alpha = chain.instances.get(BigInt(ALPHA_INDEX))
  if (alpha) alpha.entrypoints = ['transfer', 'updateOperator', 'balanceOf', 'operatorOf', 'tokenMetadata', 'supports']

  const transactionOf = ({ token, from, to, amount }: GeneratedTransfer): Transaction => {
    const mint = { to: account(to).bytes, amount }
    const move = from === null ? mint : { ...mint, from: account(from).bytes }
    return token === 0 ? update(updated(ALPHA_INDEX, [cis2Log('', move)])) : tokenUpdate(tokenEvent(tokens[1], move))
  }

  const mineBlock = (count: number): void => {
    const transfers = Array.from({ length: count }, () => generator.next())
    const { height, transactionHashes } = chain.addBlock(transfers.map(transactionOf))
    for (const [index, { token, from, to, amount }] of transfers.entries()) {
      for (const holder of [from ?? to, to]) {
        chain.ledger.set(ledgerTokens[token], account(holder).bytes, height, generator.balance(token, holder))
      }
      expected.push({
        block: height,
        txHash: transactionHashes[index] as string,
        token: tokens[token],
        tokenId: null,
        from: from === null ? null : account(from).text,
        to: account(to).text,
        amount,
      })
    }
  }

  const intercept = ({ method, height }: NodeRequest, messages: Uint8Array[]): Uint8Array[] => {
    if (method === 'GetBlockTransactionEvents' && height !== undefined) {
      contentRequests.push({ from: height, to: height, contracts: null })
    }
    return messages
  }

  const addEndpoint = async (behaviour?: EndpointBehaviour): Promise<SimulatedNode> => {
    const node = await serveChain(chain, { behaviour, intercept })
    endpoints.push(node)
    return node
  }
  await addEndpoint()

  return {
    chain: 'concordium',
    contracts: [
      { name: 'alpha', address: tokens[0], standard: 'cis2' },
      { name: 'beta', address: tokens[1] },
    ],
    tokens,
    firstBlock: FIRST_BLOCK,
    get head() {
      return chain.head
    },
    get final() {
      return chain.head
    },
    endpoints,
    addEndpoint,
    mine: (blocks, transfersPerBlock) => {
      for (let mined = 0; mined < blocks; mined++) mineBlock(transfersPerBlock)
    },
    prune: (below) => {
      chain.oldest = below
    },
    transfers: () => [...expected],
    contentRequests,
    close: async () => {
      await Promise.all(endpoints.map((endpoint) => endpoint.close()))
    },
  }
}

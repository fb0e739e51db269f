import { Asset } from '@stellar/stellar-sdk/base'
import type { ExpectedTransfer, NetworkOptions, SimulatedNetwork } from '../simulated-network.ts'
import { type GeneratedTransfer, TransferGenerator } from '../transfer-generator.ts'
import { serveBalances } from './holdings.ts'
import type { NodeLedger } from './ledger.ts'
import type { EmittedEvent, MadeUpTransaction } from './ledger-builder.ts'
import { SimulatedSorobanNode } from './node.ts'
import { accountAddress, contractAddress, scv } from './values.ts'

export type { EmittedEvent, MadeUpTransaction } from './ledger-builder.ts'

const FIRST_LEDGER = 1000
const FIRST_CLOSE_TIME = 1_750_000_000

export interface SorobanNetwork extends SimulatedNetwork {
  readonly node: SimulatedSorobanNode
  /** Closes one ledger with these transactions. `transfers()` knows nothing of their events. */
  emit(...transactions: MadeUpTransaction[]): NodeLedger
}

/** `scv.i128` for amounts that are not negative, without the SDK's cost for each of very many. */
function amountValue(amount: bigint): string {
  return Buffer.from(`0000000a${amount.toString(16).padStart(32, '0')}`, 'hex').toString('base64')
}

/**
 * `alpha` is a SEP-41 token and `beta` an asset contract. As after a reset of the test network,
 * another seed has the same passphrase and addresses, but other hashes and close times.
 */
export async function startNetwork(options: NetworkOptions): Promise<SorobanNetwork> {
  const { seed, holders = 20, clock, generator = new TransferGenerator(seed, holders) } = options
  const [alpha, { symbol: assetCode }] = options.labels ?? [
    { name: 'Alpha', symbol: 'ALPHA', decimals: 18 },
    { symbol: 'BETA' },
  ]
  const closeTime = FIRST_CLOSE_TIME + (Math.abs(seed) % 100_003) * 3607
  const node = new SimulatedSorobanNode({ first: { sequence: FIRST_LEDGER, closeTime } })
  const beta = new Asset(assetCode, accountAddress('beta issuer'))
  const tokens: [string, string] = [contractAddress('alpha'), beta.contractId(node.passphrase)]
  node.views.set(tokens[0], {
    name: scv.string(alpha.name),
    symbol: scv.string(alpha.symbol),
    decimals: scv.u32(alpha.decimals),
  })
  node.views.set(tokens[1], { name: scv.string(beta.toString()), symbol: scv.string(assetCode), decimals: scv.u32(7) })

  const accounts = Array.from({ length: holders }, (_, at) => accountAddress(`holder ${at}`))
  const accountTopics = accounts.map(scv.address)
  const [mint, transfer, assetTopic] = [scv.symbol('mint'), scv.symbol('transfer'), scv.string(beta.toString())]
  const eventOf = ({ token, from, to, amount }: GeneratedTransfer): EmittedEvent => {
    const topics = from === null ? [mint, accountTopics[to]] : [transfer, accountTopics[from], accountTopics[to]]
    if (token === 1) topics.push(assetTopic)
    return { contract: tokens[token], topics: topics as string[], value: amountValue(amount) }
  }

  const expected: ExpectedTransfer[] = []
  serveBalances(node, tokens, expected)
  const emit = (transactions: MadeUpTransaction[]): NodeLedger =>
    node.closeLedger(transactions, clock && Math.floor(clock() / 1000))
  const mineLedger = (count: number): void => {
    const transfers = Array.from({ length: count }, () => generator.next())
    const { sequence, events } = emit(transfers.map((made) => ({ events: [eventOf(made)] })))
    for (const [at, { token, from, to, amount }] of transfers.entries()) {
      expected.push({
        block: sequence,
        txHash: events[at]?.txHash as string,
        token: tokens[token],
        tokenId: null,
        from: from === null ? null : (accounts[from] as string),
        to: accounts[to] as string,
        amount,
      })
    }
  }

  emit([])
  await node.addEndpoint()
  return {
    chain: 'soroban',
    node,
    tokens,
    contracts: [
      { name: 'alpha', address: tokens[0], standard: 'sep41' },
      { name: 'beta', address: tokens[1], standard: 'sep41' },
    ],
    firstBlock: FIRST_LEDGER,
    get head() {
      return node.head
    },
    get final() {
      return node.head
    },
    endpoints: node.endpoints,
    contentRequests: node.contentRequests,
    addEndpoint: (behaviour) => node.addEndpoint(behaviour),
    emit: (...transactions) => emit(transactions),
    mine: (blocks, transfersPerBlock) => {
      for (let left = blocks; left > 0; left--) mineLedger(transfersPerBlock)
    },
    prune: (below) => {
      node.settings.retainFrom = below
    },
    transfers: () => [...expected],
    close: () => node.close(),
  }
}

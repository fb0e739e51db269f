import { onTestFinished } from 'vitest'
import { type BlockRange, type DecodedBlock, defaultConnection, type RawBatch, silentLogger } from '#core'
import {
  account,
  type BlockContents,
  CosmosChain,
  CosmosNode,
  type CosmosNodeOptions,
  contractAddress,
} from '#devnet/cosmos'
import adapter from '../index.ts'

export const signal = new AbortController().signal

export const [alice, bob, carol] = ['alice', 'bob', 'carol'].map((label) => account(label)) as [string, string, string]
export const [token, pair] = ['token', 'pair'].map((label) => contractAddress(label)) as [string, string]
export const EVERYTHING = [{ address: '*' }, { address: '*', standard: ['cw20', 'cw721'] }]

export interface Settings {
  transactions?: boolean | string[]
  connection?: object
  tuning?: object
  startBlock?: number
}

export const schemas = adapter.schemas({ text: () => '', bytes: () => Buffer.alloc(0) })

export function chainOf(options: ConstructorParameters<typeof CosmosChain>[0], ...blocks: BlockContents[]) {
  const chain = new CosmosChain(options)
  for (const block of blocks) chain.append(block)
  return chain
}

export async function serve(chain: CosmosChain, options?: CosmosNodeOptions) {
  const node = await CosmosNode.start(chain, options)
  onTestFinished(() => node.close())
  return node
}

/** A source as the engine makes it. It gives up sooner, so that a test of a fault does not wait out every try. */
export function open(nodes: { url: string }[], contracts: object[], settings: Settings = {}) {
  const skipped: string[] = []
  const urls = nodes.map(({ url }) => url)
  const source = adapter.create(
    {
      name: 'test',
      chain: 'cosmos',
      contracts: contracts.map((contract) => schemas.contract.parse(contract)),
      transactions: settings.transactions ?? false,
      options: {},
      tuning: settings.tuning ?? {},
      startBlock: settings.startBlock ?? null,
      confirmations: null,
      connection: { ...defaultConnection(adapter, urls), patienceMs: 0, ...settings.connection },
    },
    { log: silentLogger, observer: { onRequest: () => {} }, countSkipped: (what) => skipped.push(what) },
  )
  const fetch = async (range: BlockRange) => {
    const batches: RawBatch[] = []
    for await (const batch of source.fetchRange(range, signal)) batches.push(JSON.parse(JSON.stringify(batch)))
    return batches
  }
  const decode = (batches: RawBatch[]) => rowsOf(batches.flatMap((batch) => source.decode(batch)))
  const read = async (range: BlockRange) => decode(await fetch(range))
  return { source, fetch, decode, read, skipped }
}

function rowsOf(blocks: DecodedBlock[]) {
  const transfers = blocks.flatMap((block) => block.transfers ?? [])
  const events = blocks.flatMap((block) => block.events)
  return {
    blocks,
    events,
    transfers,
    calls: events.filter(({ kind }) => kind === 'call'),
    moves: transfers.map(({ from, to, amount, tokenId }) => [from, to, amount, tokenId]),
    transactions: blocks.flatMap((block) => block.kept?.transactions ?? []),
    letters: [
      ...events.flatMap(({ error }) => error ?? []),
      ...blocks.flatMap(({ skipped = [] }) => skipped.map(({ reason }) => reason)),
    ],
    balances: sums(
      transfers.flatMap(({ from, to, tokenId, amount }): Change[] => [
        [from, tokenId, -amount],
        [to, tokenId, amount],
      ]),
    ),
  }
}

export type Change = [holder: string | null, denom: string | null, amount: bigint]

/** The balances that are not zero, by holder and denomination. */
export function sums(changes: Change[]) {
  const totals: Record<string, bigint> = {}
  for (const [holder, denom, amount] of changes) {
    if (holder !== null) totals[`${holder} ${denom}`] = (totals[`${holder} ${denom}`] ?? 0n) + amount
  }
  return Object.fromEntries(Object.entries(totals).filter(([, amount]) => amount !== 0n))
}

/** What the simulated chain knows that its effects did. */
export function trueBalances(chain: CosmosChain) {
  return sums([...chain.balances()].flatMap(([holder, coins]) => [...coins].map((coin): Change => [holder, ...coin])))
}

/** Everything that a config makes of a whole chain. */
export async function indexChain(chain: CosmosChain, contracts: object[], settings?: Settings & CosmosNodeOptions) {
  const opened = open([await serve(chain, settings)], contracts, settings)
  return { ...opened, ...(await opened.read({ from: chain.initialHeight, to: chain.head })) }
}

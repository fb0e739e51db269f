import { onTestFinished } from 'vitest'
import { type BlockRange, type DecodedBlock, defaultConnection, type RawBatch, silentLogger } from '#core'
import { type AntelopeNode, type NodeOptions, type SimulatedChain, serveChain } from '#devnet/antelope'
import adapter from '../index.ts'

export const signal = new AbortController().signal

export interface Settings {
  transactions?: boolean | string[]
  connection?: object
  tuning?: object
  files?: Record<string, unknown>
  rpc?: boolean
}

export function schemasWith(files: Record<string, unknown> = {}) {
  const text = (path: string) => (typeof files[path] === 'string' ? files[path] : JSON.stringify(files[path]))
  return adapter.schemas({ text, bytes: (path) => Buffer.from(text(path)) })
}

export async function serve(chain: SimulatedChain, options?: NodeOptions) {
  const node = await serveChain(chain, options)
  onTestFinished(node.close)
  return node
}

/** A source as the engine makes it, with what it logged and passed over. */
export function open(nodes: Pick<AntelopeNode, 'keys'>[], contracts: object[], settings: Settings = {}) {
  const warnings: Record<string, unknown>[] = []
  const skipped: string[] = []
  const urls = nodes.flatMap((node) => node.keys.urls)
  const rpc_urls = settings.rpc === false ? undefined : nodes.flatMap((node) => node.keys.rpc_urls)
  const source = adapter.create(
    {
      name: 'test',
      chain: 'antelope',
      contracts: contracts.map((contract) => schemasWith(settings.files).contract.parse(contract) as any),
      transactions: settings.transactions ?? false,
      options: {},
      tuning: { rpc_urls, ...settings.tuning },
      startBlock: null,
      confirmations: null,
      connection: { ...defaultConnection(adapter, urls), ...settings.connection },
    },
    {
      log: { ...silentLogger, warn: (fields) => warnings.push(fields) },
      observer: { onRequest: () => {} },
      countSkipped: (what) => skipped.push(what),
    },
  )
  onTestFinished(() => source.close!())

  const fetch = async (range: BlockRange) => {
    const batches: RawBatch[] = []
    for await (const batch of source.fetchRange(range, signal)) batches.push(JSON.parse(JSON.stringify(batch)))
    return batches
  }
  const read = async (range: BlockRange) => (await fetch(range)).flatMap((batch) => source.decode(batch))
  return { source, fetch, read, warnings, skipped }
}

/** Everything that a config makes of a whole chain. */
export async function indexChain(chain: SimulatedChain, contracts: object[], settings?: Settings) {
  const opened = open([await serve(chain)], contracts, settings)
  const blocks = await opened.read({ from: chain.first, to: chain.head })
  return { ...opened, blocks, events: eventsOf(blocks), transfers: blocks.flatMap((block) => block.transfers ?? []) }
}

export const eventsOf = (blocks: DecodedBlock[]) => blocks.flatMap((block) => block.events)

export const factsOf = (blocks: DecodedBlock[]) =>
  new Map(blocks.flatMap(({ facts = [] }) => facts.map(({ key, value }) => [key, value] as const)))

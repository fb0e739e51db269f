import { onTestFinished } from 'vitest'
import { type BlockRange, type ChainSource, defaultConnection, type RawBatch, silentLogger } from '#core'
import { EvmNode, type EvmNodeOptions, SimulatedChain, transferLog } from '#devnet/evm'
import adapter from '../index.ts'

export const signal = new AbortController().signal
export const TOKEN = `0x${'7a'.repeat(20)}`
export const OTHER = `0x${'7b'.repeat(20)}`
export const ALICE = `0x${'a1'.repeat(20)}`
export const BOB = `0x${'b0'.repeat(20)}`

export function parseContract(entry: object, files: Record<string, string> = {}) {
  const text = (path: string) => {
    if (!(path in files)) throw new Error(`${path} does not exist`)
    return files[path]!
  }
  return adapter.schemas({ text, bytes: (path) => Buffer.from(text(path)) }).contract.parse(entry) as any
}

export function openSource(
  urls: string[],
  contracts: object[] = [{ address: TOKEN, standard: 'erc20' }],
  more: any = {},
) {
  const config = {
    name: 'test',
    chain: 'evm',
    contracts: contracts.map((entry) => parseContract(entry)),
    transactions: false,
    options: {},
    tuning: {},
    startBlock: null,
    confirmations: null,
    ...more,
    connection: { ...defaultConnection(adapter, urls), ...more.connection },
  }
  return adapter.create(config, { log: silentLogger, observer: { onRequest() {} }, countSkipped() {} })
}

export async function serve(chain: SimulatedChain, options?: EvmNodeOptions) {
  const node = await EvmNode.start(chain, options)
  onTestFinished(() => node.close())
  return node
}

/** Adds blocks of transfers whose amounts count up from 1. */
export function fill(chain: SimulatedChain, blocks: number, perBlock: number) {
  let amount = [...chain.filled(0, chain.head)].reduce((sum, { logs }) => sum + logs.length, 0)
  for (let block = 0; block < blocks; block++) {
    chain.mine(Array.from({ length: perBlock }, () => transferLog(TOKEN, ALICE, BOB, BigInt(++amount))))
  }
  return chain
}

export const chainOf = (blocks: number, perBlock: number, seed = 1) => fill(new SimulatedChain(seed), blocks, perBlock)
export const upTo = (count: number) => Array.from({ length: count }, (_, position) => position + 1)
export const totalCalls = (node: EvmNode) => Object.values(node.calls).reduce((sum, count) => sum + count, 0)

/** Fetches and decodes a range as the archive would hand it back, and checks that the batches tile it. */
export async function read(source: ChainSource, range: BlockRange) {
  const batches: RawBatch[] = []
  let next = range.from
  for await (const batch of source.fetchRange(range, signal)) {
    if (batch.from !== next || batch.to < batch.from) throw new Error(`${batch.from}-${batch.to} follows ${next - 1}`)
    next = batch.to + 1
    batches.push({ ...JSON.parse(JSON.stringify({ ...batch, bytes: undefined })), bytes: batch.bytes })
  }
  if (next !== range.to + 1) throw new Error(`the batches end at ${next - 1}`)
  const blocks = batches.flatMap((batch) => source.decode(batch))
  const events = blocks.flatMap((block) => block.events)
  const transfers = blocks.flatMap((block) => block.transfers ?? [])
  return { batches, blocks, events, transfers, amounts: transfers.map(({ amount }) => Number(amount)) }
}

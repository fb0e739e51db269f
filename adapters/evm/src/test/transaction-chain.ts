import { digest, type EvmNodeOptions, hex, recordedBlock, SimulatedChain } from '#devnet/evm'
import { ALICE, BOB, openSource, read, serve } from './harness.ts'

export const TRACED = { transactions: true, options: { traces: true } }

/** A payment of `value` wei. Its hash follows from that. A null receipt is one that the block lacks. */
export function payment(
  value: number,
  { sent = {}, receipt = {}, trace }: { sent?: object; receipt?: object | null; trace?: object } = {},
) {
  const call = { from: ALICE, to: BOB, value: hex(value), input: '0x' }
  return {
    sent: { hash: digest(`payment ${value}`), ...call, nonce: '0x0', gas: '0x9999', gasPrice: '0x2', ...sent },
    receipt,
    trace: trace ?? { type: 'CALL', ...call },
  }
}

/** Blocks 1 and up hold these transactions, and empty blocks follow up to `head`. */
export function chainOfPayments(blocks: ReturnType<typeof payment>[][], head = 100) {
  const chain = new SimulatedChain()
  for (const [at, held] of blocks.entries()) {
    const [number, hash] = [hex(at + 1), digest(`block ${at + 1}`)]
    const header = { number, hash, parentHash: chain.block(at).hash, timestamp: '0x65000000' }
    const common = { blockHash: hash, blockNumber: number, status: '0x1', gasUsed: '0x5208', logs: [] }
    const receipts = held.flatMap(({ sent, receipt }) =>
      receipt ? { transactionHash: sent.hash, ...common, ...receipt } : [],
    )
    const transactions = held.map(({ sent }) => sent)
    chain.adopt(
      recordedBlock(
        { ...header, transactions },
        receipts,
        held.map(({ trace }) => trace),
      ),
    )
  }
  chain.head = Math.max(head, blocks.length)
  return chain
}

/** A simulated node of the chain. What it cannot find it answers with null, as real ones do. */
export function servePayments(chain: SimulatedChain, intercept: EvmNodeOptions['intercept'] = (_, answer) => answer()) {
  return serve(chain, { intercept: (call, answer) => intercept(call, answer) ?? null })
}

/** The rows of the blocks, read through a simulated node. */
export async function readPayments(
  blocks: ReturnType<typeof payment>[][],
  {
    head,
    intercept,
    contracts = [],
    ...config
  }: { head?: number; intercept?: EvmNodeOptions['intercept']; [key: string]: any } = {},
) {
  const node = await servePayments(chainOfPayments(blocks, head), intercept)
  const source = openSource([node.url], contracts, { transactions: true, ...config })
  const result = await read(source, { from: 1, to: blocks.length })
  return {
    ...result,
    source,
    transactions: result.blocks.flatMap(({ kept }) => kept?.transactions ?? []),
    skipped: result.blocks.flatMap(({ number, skipped = [] }) => skipped.map(({ reason }) => `${number}: ${reason}`)),
  }
}

import { keccak256 } from 'viem/utils'
import { type SimulatedBlock, word } from './chain.ts'

type Log = SimulatedBlock['logs'][number]

export const hex = (value: number): string => `0x${value.toString(16)}`

const bloomBits = new Map<string, number[]>()

function bloomOf(logs: Log[]): string {
  const bloom = Buffer.alloc(256)
  for (const item of logs.flatMap(({ address, topics }) => [address, ...topics])) {
    if (!bloomBits.has(item)) {
      const hash = keccak256(item.toLowerCase() as `0x${string}`)
      bloomBits.set(
        item,
        [2, 6, 10].map((at) => Number.parseInt(hash.slice(at, at + 4), 16) & 0x7ff),
      )
    }
    for (const bit of bloomBits.get(item) ?? []) {
      const byte = 255 - Math.floor(bit / 8)
      bloom[byte] = (bloom[byte] ?? 0) | (2 ** (bit % 8))
    }
  }
  return `0x${bloom.toString('hex')}`
}

export function transactionsOf(block: SimulatedBlock): string[] {
  if (block.recorded) return block.recorded.block.transactions.map(({ hash }) => hash)
  return [...new Set(block.logs.flatMap(({ transactionHash }) => transactionHash ?? []))]
}

const GAS_PER_LOG = 50_000
const GAS_PRICE = hex(1_000_000_000)

/** A made-up transaction goes to the contract of its first log, from an account named after its hash. */
export function transactionReplies(block: SimulatedBlock): { hash: string }[] {
  if (block.recorded) return block.recorded.block.transactions
  const receivers = new Map(block.logs.toReversed().map((log) => [log.transactionHash, log.address]))
  return transactionsOf(block).map((hash, position) => ({
    hash,
    blockHash: block.hash,
    blockNumber: hex(block.number),
    transactionIndex: hex(position),
    from: hash.slice(0, 42),
    to: receivers.get(hash),
    nonce: '0x0',
    value: '0x0',
    input: '0x',
    gas: hex(30_000_000),
    gasPrice: GAS_PRICE,
  }))
}

export function blockReply(block: SimulatedBlock, full = false): object {
  const transactions = full ? transactionReplies(block) : transactionsOf(block)
  if (block.recorded) return { ...block.recorded.block, transactions }
  block.logsBloom ??= bloomOf(block.logs)
  return {
    number: hex(block.number),
    hash: block.hash,
    parentHash: block.parentHash,
    timestamp: hex(block.timestamp),
    logsBloom: block.logsBloom,
    stateRoot: word(0),
    gasLimit: hex(30_000_000),
    gasUsed: hex(GAS_PER_LOG * block.logs.length),
    transactions,
  }
}

export function logReplies(block: SimulatedBlock, logs: Log[], withTimestamp: boolean): object[] {
  const blockNumber = hex(block.number)
  const blockTimestamp = withTimestamp ? hex(block.timestamp) : undefined
  const positions = new Map(transactionsOf(block).map((hash, position) => [hash, position]))
  return logs.map(({ address, topics, data, transactionHash, logIndex }) => ({
    address,
    topics,
    data,
    blockNumber,
    blockHash: block.hash,
    blockTimestamp,
    transactionHash,
    transactionIndex: hex(positions.get(transactionHash ?? '') ?? 0),
    logIndex: hex(logIndex),
    removed: false,
  }))
}

export function receiptReplies(block: SimulatedBlock, withTimestamp: boolean): { transactionHash: string }[] {
  if (block.recorded) return block.recorded.receipts
  const logsOf = new Map(transactionsOf(block).map((hash) => [hash, [] as object[]]))
  for (const [position, reply] of logReplies(block, block.logs, withTimestamp).entries()) {
    logsOf.get(block.logs[position]?.transactionHash ?? '')?.push(reply)
  }
  return [...logsOf].map(([transactionHash, logs], position) => ({
    transactionHash,
    transactionIndex: hex(position),
    blockNumber: hex(block.number),
    blockHash: block.hash,
    status: '0x1',
    gasUsed: hex(GAS_PER_LOG * logs.length),
    effectiveGasPrice: GAS_PRICE,
    logs,
  }))
}

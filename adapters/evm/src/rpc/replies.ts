import type { Log } from '../raw.ts'

// What these throw inside an attempt counts against the endpoint.

export type Fields = Record<string, unknown>

export interface Header {
  number: number
  hash: string
  parentHash: string
  /** Seconds. */
  time: number
  bloom: string | null
  /** Null where the node does not list them. */
  transactions: unknown[] | null
}

/** A log with the block that the node says it is in. */
export interface PlacedLog extends Log {
  block: number
  blockHash: string
  /** Seconds; 0 where the node does not say. */
  time: number
}

const ADDRESS = /^0x[0-9a-f]{40}$/
const HASH = /^0x[0-9a-f]{64}$/
const HEX = /^0x[0-9a-f]*$/
const QUANTITY = /^0x[0-9a-f]+$/i

export const isFields = (value: unknown): value is Fields => typeof value === 'object' && value !== null

/** The result of a call; throws the error that stands in its place. */
export function resultOf(answer: unknown): unknown {
  if (answer instanceof Error) throw answer
  return answer
}

function malformed(what: string, value: unknown): never {
  throw new Error(`the reply has ${JSON.stringify(value)?.slice(0, 80) ?? 'nothing'} as its ${what}`)
}

function readHex(pattern: RegExp, value: unknown, what: string): string {
  if (typeof value !== 'string') return malformed(what, value)
  if (pattern.test(value)) return value
  return pattern.test(value.toLowerCase()) ? value.toLowerCase() : malformed(what, value)
}

export function readBytes(value: unknown, what: string): string {
  const hex = readHex(HEX, value, what)
  return hex.length % 2 === 0 ? hex : malformed(what, value)
}

/** Hex, or a plain number as some geth releases give for `blockTimestamp`. */
export function readQuantity(value: unknown, what: string): number {
  const number = typeof value === 'string' && QUANTITY.test(value) ? Number(value) : value
  return Number.isSafeInteger(number) && (number as number) >= 0 ? (number as number) : malformed(what, value)
}

export function readList(value: unknown, what: string): unknown[] {
  return Array.isArray(value) ? value : malformed(what, value)
}

/** Some chains count in milliseconds; as seconds, such a time would lie past the year 5000. */
function readTime(value: unknown): number {
  const time = readQuantity(value, 'timestamp')
  return time > 1e11 ? Math.floor(time / 1000) : time
}

export function readHeader(block: unknown): Header {
  if (!isFields(block)) return malformed('block', block)
  return {
    number: readQuantity(block.number, 'block number'),
    hash: readHex(HASH, block.hash, 'block hash'),
    parentHash: readHex(HASH, block.parentHash, 'parent hash'),
    time: readTime(block.timestamp),
    bloom: typeof block.logsBloom === 'string' && block.logsBloom.length === 514 ? block.logsBloom : null,
    transactions: Array.isArray(block.transactions) ? block.transactions : null,
  }
}

const readTopic = (topic: unknown): string => readHex(HASH, topic, 'topic')

/** Logs marked `removed` belong to a block that was replaced, and are left out. */
export function readLogs(result: unknown): PlacedLog[] {
  const logs: PlacedLog[] = []
  let previous: PlacedLog | undefined
  for (const log of readList(result, 'list of logs')) {
    if (!isFields(log)) return malformed('log', log)
    if (log.removed === true) continue
    const { blockHash, transactionHash: txHash, address } = log
    // Neighbours mostly share these, and comparing is cheaper than checking again.
    previous = {
      block: readQuantity(log.blockNumber, 'block number'),
      blockHash:
        previous && previous.blockHash === blockHash ? previous.blockHash : readHex(HASH, blockHash, 'block hash'),
      time: log.blockTimestamp == null ? 0 : readTime(log.blockTimestamp),
      index: readQuantity(log.logIndex, 'log index'),
      txHash: txHash == null ? null : readHex(HASH, txHash, 'transaction hash'),
      address: previous && previous.address === address ? previous.address : readHex(ADDRESS, address, 'address'),
      topics: readList(log.topics, 'topics').map(readTopic),
      data: readBytes(log.data, 'log data'),
    }
    logs.push(previous)
  }
  return logs
}

import type { ListReader } from '#core'
import { type Log, LogPacker, NO_LOGS, type PackedLogs, unpackLogs } from '../packed-logs.ts'
import {
  type Fields,
  readAddress,
  readBytes,
  readFields,
  readHash,
  readList,
  readQuantity,
  readTime,
} from './replies.ts'

const ADDRESS_LENGTH = 42
const HASH_LENGTH = 66

/** Logs that a node gave one after another, of one block and in order. */
export interface LogRun {
  block: number
  blockHash: string
  /** Seconds; 0 where the node does not say. */
  time: number
  logs: PackedLogs
}

const hasLength = (value: unknown, length: number): boolean => typeof value === 'string' && value.length === length
const isHashSized = (value: unknown): boolean => hasLength(value, HASH_LENGTH)

/** Checks and packs the logs of one result. Those marked `removed` belong to a block that was replaced, and are left out. */
export class LogListReader implements ListReader {
  private readonly runs: LogRun[] = []
  private readonly packer = new LogPacker()
  /** The log before, as it was sent. */
  private last: Fields | undefined
  private lastIndex = 0

  add(item: unknown): void {
    const sent = readFields(item, 'log')
    if (sent.removed === true) return
    const index = readQuantity(sent.logIndex, 'log index')
    const { last } = this
    if (
      !last ||
      sent.blockNumber !== last.blockNumber ||
      sent.blockHash !== last.blockHash ||
      index <= this.lastIndex
    ) {
      this.endRun()
      this.runs.push({
        block: readQuantity(sent.blockNumber, 'block number'),
        blockHash: readHash(sent.blockHash, 'block hash'),
        time: sent.blockTimestamp == null ? 0 : readTime(sent.blockTimestamp),
        logs: NO_LOGS,
      })
    }
    this.last = sent
    this.lastIndex = index

    const { transactionHash: txHash = null, address, data } = sent
    const topics = readList(sent.topics, 'topics')
    const fits =
      (txHash === null || isHashSized(txHash)) && hasLength(address, ADDRESS_LENGTH) && typeof data === 'string'
    // Packing looks at every digit, so the slower checks are needed only to say what is wrong.
    if (!fits || !topics.every(isHashSized) || !this.packer.add({ index, txHash, address, data, topics } as Log)) {
      explainFault(sent, topics)
    }
  }

  end(): LogRun[] {
    this.endRun()
    return this.runs
  }

  private endRun(): void {
    const run = this.runs.at(-1)
    if (run) run.logs = this.packer.take()
  }
}

function explainFault({ transactionHash, address, data }: Fields, topics: unknown[]): never {
  if (transactionHash != null) readHash(transactionHash, 'transaction hash')
  readAddress(address, 'address')
  for (const topic of topics) readHash(topic, 'topic')
  readBytes(data, 'log data')
  throw new Error('the reply has a log that cannot be read')
}

/** A result's logs. A `LogListReader` stands in it for those that were read on arrival. */
export function readLogs(result: unknown): LogRun[] {
  const items = readList(result, 'list of logs')
  const reader = items[0] instanceof LogListReader ? items[0] : new LogListReader()
  for (const item of items) if (item !== reader) reader.add(item)
  return reader.end()
}

export const logsOf = (runs: readonly LogRun[]): Log[] => runs.flatMap(({ logs }) => unpackLogs(logs))

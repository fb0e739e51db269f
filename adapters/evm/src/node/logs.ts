import type { ListReader } from '#core'
import { type LogFilter, matchesFilter } from '../fetch/filters.ts'
import { type Log, LogPacker, NO_LOGS, type PackedLogs, packLogs, unpackLogs } from '../packed-logs.ts'
import {
  BadReply,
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
const ZERO_HASH = `0x${'0'.repeat(64)}`

/** Logs that a node gave one after another, of one block and in order. */
export interface LogRun {
  block: number
  blockHash: string
  /** Seconds; 0 where the node does not say. */
  time: number
  logs: PackedLogs
  /** Each log's `transactionIndex`; null where it has none, or belongs to no transaction. */
  transactions: (number | null)[]
  /** The furthest that a log's index falls short of its transaction's. */
  shortfall: number
}

export interface PlacedLog extends Log {
  transaction: number | null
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
  private lastTransaction: number | null = null

  add(item: unknown): void {
    const sent = readFields(item, 'log')
    if (sent.removed === true) return
    const index = readQuantity(sent.logIndex, 'log index')
    const transaction = this.transactionOf(sent)
    const { last } = this
    if (
      !last ||
      sent.blockNumber !== last.blockNumber ||
      sent.blockHash !== last.blockHash ||
      index <= this.lastIndex ||
      (transaction !== null && transaction < (this.lastTransaction ?? 0))
    ) {
      this.endRun()
      this.runs.push({
        block: readQuantity(sent.blockNumber, 'block number'),
        blockHash: readHash(sent.blockHash, 'block hash'),
        time: sent.blockTimestamp == null ? 0 : readTime(sent.blockTimestamp),
        logs: NO_LOGS,
        transactions: [],
        shortfall: 0,
      })
    }
    this.last = sent
    this.lastIndex = index
    this.lastTransaction = transaction
    const run = this.runs[this.runs.length - 1] as LogRun
    run.transactions.push(transaction)
    run.shortfall = Math.max(run.shortfall, (transaction ?? 0) - index)

    const { transactionHash: txHash = null, address, data } = sent
    const topics = readList(sent.topics ?? [], 'topics')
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

  private transactionOf({ transactionIndex, transactionHash }: Fields): number | null {
    if (transactionIndex == null || transactionHash == null || transactionHash === ZERO_HASH) return null
    return readQuantity(transactionIndex, 'transaction index')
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
  throw new BadReply('the reply has a log that cannot be read')
}

/** A result's logs. A `LogListReader` stands in it for those that were read on arrival. Go nodes write none as null. */
export function readLogs(result: unknown): LogRun[] {
  const items = readList(result ?? [], 'list of logs')
  const reader = items[0] instanceof LogListReader ? items[0] : new LogListReader()
  for (const item of items) if (item !== reader) reader.add(item)
  return reader.end()
}

export const logsOf = (runs: readonly LogRun[]): Log[] => runs.flatMap(({ logs }) => unpackLogs(logs))
export const countLogs = (holders: readonly { logs: PackedLogs }[]): number =>
  holders.reduce((sum, { logs }) => sum + logs.count, 0)
/** All that a log says, apart from its place. */
export const contentOf = ({ txHash, address, topics, data }: Log): string => `${txHash} ${address} ${topics} ${data}`

export function placedLogs(runs: readonly LogRun[]): PlacedLog[] {
  return runs.flatMap(({ logs, transactions }) =>
    unpackLogs(logs).map((log, position) => ({ ...log, transaction: transactions[position] ?? null })),
  )
}

/** The block of `run` with other logs; nothing if there are none. */
export function withLogs(run: LogRun | undefined, logs: readonly PlacedLog[]): LogRun[] {
  if (!run || logs.length === 0) return []
  const shortfall = logs.reduce((most, { transaction, index }) => Math.max(most, (transaction ?? 0) - index), 0)
  return [{ ...run, logs: packLogs(logs), transactions: logs.map(({ transaction }) => transaction), shortfall }]
}

export function matching(runs: readonly LogRun[], filters: readonly LogFilter[]): LogRun[] {
  const isWanted = (log: Log): boolean => filters.some((filter) => matchesFilter(filter, log))
  return runs.flatMap((run) => withLogs(run, placedLogs([run]).filter(isWanted)))
}

export function holdsAll(whole: readonly LogRun[], part: readonly LogRun[]): boolean {
  const held = new Set(logsOf(whole).map(contentOf))
  return logsOf(part).every((log) => held.has(contentOf(log)))
}

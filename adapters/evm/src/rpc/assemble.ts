import type { BlockSpan } from '#core'
import { type Log, NO_LOGS, type PackedLogs, packLogs, unpackLogs } from '../packed-logs.ts'
import type { Block } from '../raw.ts'
import type { LogRun } from './logs.ts'
import type { Header } from './replies.ts'

const sameLog = (a: Log, b: Log): boolean =>
  a.txHash === b.txHash && a.address === b.address && a.data === b.data && a.topics.join() === b.topics.join()

/** Several readings of a block's logs as one, in order and each log once. Throws when they contradict each other. */
export function mergeLogs(block: number, readings: readonly PackedLogs[]): PackedLogs {
  const merged: Log[] = []
  for (const log of readings.flatMap(unpackLogs).sort((a, b) => a.index - b.index)) {
    const previous = merged.at(-1)
    if (previous?.index !== log.index) merged.push(log)
    else if (!sameLog(previous, log)) throw new Error(`two different logs of block ${block} have index ${log.index}`)
  }
  return packLogs(merged)
}

/**
 * Sorts logs into their blocks, each log once, with an empty block for every other header.
 * Throws when the logs contradict each other or the headers. A time that nothing gave is 0.
 */
export function assemble(span: BlockSpan, runs: readonly LogRun[], headers: readonly Header[]): Block[] {
  const blocks = new Map<number, Block>()
  for (const { number, hash, parentHash, time } of headers)
    blocks.set(number, { number, hash, parentHash, time, logs: NO_LOGS })

  const scattered = new Map<Block, PackedLogs[]>()
  for (const { block: number, blockHash: hash, time, logs } of runs) {
    if (number < span.from || number > span.to) {
      throw new Error(`a log of block ${number} came back for blocks ${span.from} to ${span.to}`)
    }
    const block = blocks.get(number) ?? { number, hash, time, logs: NO_LOGS }
    blocks.set(number, block)
    if (block.hash !== hash) throw new Error(`block ${number} came with two hashes, ${block.hash} and ${hash}`)
    if (block.logs.count === 0) block.logs = logs
    else if (scattered.has(block)) scattered.get(block)?.push(logs)
    else scattered.set(block, [block.logs, logs])
  }
  for (const [block, readings] of scattered) block.logs = mergeLogs(block.number, readings)
  return [...blocks.values()].sort((a, b) => a.number - b.number)
}

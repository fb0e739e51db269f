import type { BlockSpan } from '#core'
import { contentOf, type LogRun } from '../../node/logs.ts'
import { BadReply, type Header } from '../../node/replies.ts'
import { type Log, NO_LOGS, type PackedLogs, packLogs, unpackLogs } from '../../packed-logs.ts'
import type { Block } from '../../raw.ts'

/** Several readings of a block's logs as one, in order and each log once. Throws when they contradict each other. */
export function mergeLogs(block: number, readings: readonly PackedLogs[]): PackedLogs {
  const merged: Log[] = []
  for (const log of readings.flatMap(unpackLogs).sort((a, b) => a.index - b.index)) {
    const previous = merged.at(-1)
    if (previous?.index !== log.index) merged.push(log)
    else if (contentOf(previous) !== contentOf(log)) {
      throw new BadReply(`two different logs of block ${block} have index ${log.index}`, block)
    }
  }
  return packLogs(merged)
}

/** Throws when logs lie outside the span, or are of another branch than each other or the headers. */
export function refuseStrays(span: BlockSpan, runs: readonly LogRun[], headers: readonly Header[]): void {
  const hashes = new Map(headers.map(({ number, hash }) => [number, hash]))
  for (const { block, blockHash } of runs) {
    if (block < span.from || block > span.to) {
      throw new BadReply(`a log of block ${block} came back for blocks ${span.from} to ${span.to}`)
    }
    const hash = hashes.get(block) ?? blockHash
    if (hash !== blockHash) throw new BadReply(`block ${block} came with two hashes, ${hash} and ${blockHash}`, block)
    hashes.set(block, hash)
  }
}

/**
 * Sorts logs into their blocks, each log once, with an empty block for every other header.
 * Throws when the logs contradict each other or the headers. A time that nothing gave is 0.
 */
export function assemble(span: BlockSpan, runs: readonly LogRun[], headers: readonly Header[]): Block[] {
  refuseStrays(span, runs, headers)
  const blocks = new Map<number, Block>()
  for (const { number, hash, parentHash, time } of headers)
    blocks.set(number, { number, hash, parentHash, time, logs: NO_LOGS })

  const scattered = new Map<Block, PackedLogs[]>()
  for (const { block: number, blockHash: hash, time, logs } of runs) {
    const block = blocks.get(number) ?? { number, hash, time, logs: NO_LOGS }
    blocks.set(number, block)
    if (block.logs.count === 0) block.logs = logs
    else if (scattered.has(block)) scattered.get(block)?.push(logs)
    else scattered.set(block, [block.logs, logs])
  }
  for (const [block, readings] of scattered) block.logs = mergeLogs(block.number, readings)
  return [...blocks.values()].sort((a, b) => a.number - b.number)
}

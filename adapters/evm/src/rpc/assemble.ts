import type { BlockSpan } from '#core'
import type { Block } from '../raw.ts'
import type { Header, PlacedLog } from './replies.ts'

const sameLog = (a: PlacedLog, b: PlacedLog): boolean =>
  a.txHash === b.txHash && a.address === b.address && a.data === b.data && a.topics.join() === b.topics.join()

/**
 * Sorts logs into their blocks, each log once, with an empty block for every other header.
 * Throws when the logs contradict each other or the headers. A time that nothing gave is 0.
 */
export function assemble(span: BlockSpan, logs: PlacedLog[], headers: readonly Header[]): Block[] {
  const blocks = new Map<number, Block<PlacedLog>>()
  for (const { number, hash, parentHash, time } of headers)
    blocks.set(number, { number, hash, parentHash, time, logs: [] })

  for (const log of logs.sort((a, b) => a.block - b.block || a.index - b.index)) {
    const { block: number, blockHash: hash } = log
    if (number < span.from || number > span.to) {
      throw new Error(`a log of block ${number} came back for blocks ${span.from} to ${span.to}`)
    }
    let block = blocks.get(number)
    if (!block) {
      block = { number, hash, time: log.time, logs: [] }
      blocks.set(number, block)
    }
    if (block.hash !== hash) throw new Error(`block ${number} came with two hashes, ${block.hash} and ${hash}`)
    const previous = block.logs.at(-1)
    if (previous?.index !== log.index) block.logs.push(log)
    else if (!sameLog(previous, log)) throw new Error(`two different logs of block ${number} have index ${log.index}`)
  }
  return [...blocks.values()].sort((a, b) => a.number - b.number)
}

import { onThreads } from '#core'
import parseBlock, { type ParsedBlock } from '../thread-task.ts'
import { type Extract, PartialBlock, type Selection } from './message.ts'
import { type Skim, skimFor } from './skim.ts'

/** A smaller message is parsed in about the time that its result would take to come back from a thread. */
const THREAD_FROM_BYTES = 512 * 1024

const parseOnThread = onThreads('near', parseBlock)

/** Reads block messages for one selection, each in the cheapest way that gives the same result as `extract`. */
export class BlockReader {
  private readonly selection: Selection
  private readonly skim: Skim

  constructor(selection: Selection) {
    this.selection = selection
    this.skim = skimFor(selection)
  }

  /** Null for a height without a block. Throws when the message is damaged, and `PartialBlock` when it lacks a part. */
  async read(message: Buffer, signal: AbortSignal): Promise<Extract | null> {
    const header = this.skim(message)
    if (header) {
      const { height, hash, prevHash, nanoseconds } = header
      return { ...header, raw: { height, hash, prevHash, nanoseconds, receipts: [] }, items: 0, bytes: 0 }
    }
    const { block, partial } = await this.parse(message, signal)
    if (block && partial) throw new PartialBlock(block)
    return block
  }

  private async parse(message: Buffer, signal: AbortSignal): Promise<ParsedBlock> {
    const { selection } = this
    if (message.length < THREAD_FROM_BYTES) return parseBlock({ message, selection })
    // The message may be a part of a larger buffer, all of which would be sent.
    const copy = new Uint8Array(message)
    return parseOnThread({ message: copy, selection }, signal, [copy.buffer])
  }
}

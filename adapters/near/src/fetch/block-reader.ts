import { onThreads } from '#core'
import readBlocks from '../thread-task.ts'
import { type Extract, PartialBlock, type Selection } from './message.ts'
import { type Skim, skimFor } from './skim.ts'

/** Less than this is read in a millisecond or two, which a thread would not save. */
const THREAD_FROM_BYTES = 256 * 1024

const readOnThread = onThreads('near', readBlocks)

/** Reads blocks for one selection. It throws when one is damaged, and `PartialBlock` when one lacks a part. */
export class BlockReader {
  private readonly selection: Selection
  private readonly skim: Skim

  constructor(selection: Selection) {
    this.selection = selection
    this.skim = skimFor(selection)
  }

  /** Null for a height without a block. */
  async readMessage(message: Buffer, signal: AbortSignal): Promise<Extract | null> {
    return this.skim(message) ?? (await this.read(message, false, signal))[0] ?? null
  }

  /** The blocks of a ten-block file, in any order. The buffer is used up. */
  readArchive(archive: Buffer, signal: AbortSignal): Promise<Extract[]> {
    return this.read(archive, true, signal)
  }

  private async read(bytes: Buffer, isArchive: boolean, signal: AbortSignal): Promise<Extract[]> {
    const reading = { bytes, isArchive, selection: this.selection }
    // A message stays, since an error quotes it.
    const moved = isArchive ? [bytes.buffer as ArrayBuffer] : []
    const results = await (bytes.length < THREAD_FROM_BYTES
      ? readBlocks(reading)
      : readOnThread(reading, signal, moved))
    return results.flatMap(({ block, partial }) => {
      if (block && partial) throw new PartialBlock(block)
      return block ?? []
    })
  }
}

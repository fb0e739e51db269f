import { randomUUID } from 'node:crypto'
import { type FileHandle, open, unlink } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { ChainsinkError, describeError } from '#core'

const MOST_IN_MEMORY = 32 * 2 ** 20

/** Gives the bytes back, any number of times. */
export type Spooled = () => Promise<Buffer>

/** Holds bytes for later: the first in memory, the rest in a file that has no name and so goes with the process. */
export class Spool {
  private room: number
  private file: FileHandle | null = null
  private fileSize = 0

  constructor(mostInMemory = MOST_IN_MEMORY) {
    this.room = mostInMemory
  }

  /** One call at a time. */
  async keep(bytes: Buffer): Promise<Spooled> {
    if (bytes.length > this.room) return this.spill(bytes).catch((cause) => Promise.reject(cannotSpill(cause)))
    this.room -= bytes.length
    return async () => bytes
  }

  async close(): Promise<void> {
    await this.file?.close()
  }

  private async spill(bytes: Buffer): Promise<Spooled> {
    if (!this.file) {
      const path = join(tmpdir(), `chainsink-${randomUUID()}`)
      this.file = await open(path, 'ax+', 0o600)
      await unlink(path)
    }
    await this.file.appendFile(bytes)
    this.fileSize += bytes.length
    return readerOf(this.file, this.fileSize - bytes.length, bytes.length)
  }
}

/** A function apart, so that what it returns does not keep the bytes alive. */
function readerOf(file: FileHandle, position: number, length: number): Spooled {
  return async () => {
    const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, position)
    if (bytesRead < length) throw new Error('A temporary file was cut short')
    return buffer
  }
}

function cannotSpill(cause: unknown): ChainsinkError {
  return new ChainsinkError(
    'no_scratch_space',
    `Fetched rows cannot be kept in ${tmpdir()}: ${describeError(cause)}.`,
    {
      remedy: 'Nothing was changed. Set TMPDIR to a writable folder with room, or rescan a shorter range.',
      retryable: true,
      cause,
    },
  )
}

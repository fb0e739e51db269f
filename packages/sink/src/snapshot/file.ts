import { createHash } from 'node:crypto'
import { type FileHandle, open } from 'node:fs/promises'
import { pipeline, Readable } from 'node:stream'
import { createGunzip, createGzip } from 'node:zlib'
import { ChainsinkError, describeError } from '#core'

/*
 * A snapshot is the line "chainsink snapshot 1", a gzip stream, and the SHA-256 of those two.
 * The stream holds sections: the manifest as JSON, then each of its tables in COPY's text format.
 * A section is any number of frames, each a 32-bit big-endian length and that many bytes, ended by an empty one.
 */

/** What makes one object. It names no schema, except for a routine. */
export interface Definition {
  kind:
    | 'extension'
    | 'type'
    | 'sequence'
    | 'routine'
    | 'table'
    | 'view'
    | 'constraint'
    | 'index'
    | 'trigger'
    | 'refresh'
  /** The object, or the relation that it belongs to. */
  name: string
  sql: string
}

export interface Manifest {
  created_at: string
  /** The schema that it was taken from. */
  schema: string
  /** The files of `sql/migrations`, and how many of `sql/version`, that had been applied. */
  migrations: string[]
  layout: number
  before_rows: Definition[]
  tables: { name: string; columns: string[] }[]
  after_rows: Definition[]
}

export interface SnapshotFile {
  manifest: Manifest
  /** The rows of the manifest's next table. */
  nextSection(): AsyncGenerator<Buffer>
  close(): Promise<void>
}

export const SNAPSHOT_MARK = 'chainsink snapshot '
const HEADER = Buffer.from(`${SNAPSHOT_MARK}1\n`)
const CHECKSUM_BYTES = 32
const LENGTH_BYTES = 4
const BUFFER_BYTES = 256 * 1024

export type Section = AsyncIterable<Buffer> | Buffer[]

/** The bytes of a file. If `sections` throws, so does this, and the checksum is never written. */
export async function* encodeSnapshot(sections: AsyncIterable<Section>): AsyncGenerator<Buffer> {
  const hash = createHash('sha256').update(HEADER)
  yield HEADER
  const gzip = createGzip({ level: 1, chunkSize: BUFFER_BYTES })
  for await (const bytes of pipeline(Readable.from(frames(sections), { objectMode: false }), gzip, () => {})) {
    hash.update(bytes)
    yield bytes
  }
  yield hash.digest()
}

async function* frames(sections: AsyncIterable<Section>): AsyncGenerator<Buffer> {
  const framed = (bytes: Buffer): Buffer => {
    const frame = Buffer.concat([Buffer.alloc(LENGTH_BYTES), bytes])
    frame.writeUInt32BE(bytes.length)
    return frame
  }
  for await (const section of sections) {
    for await (const bytes of section) if (bytes.length > 0) yield framed(bytes)
    yield framed(Buffer.alloc(0))
  }
}

/** Reads the whole file once to check it, so that nothing of a damaged one is ever used. */
export async function openSnapshot(path: string): Promise<SnapshotFile> {
  const file = await open(path).catch((cause: unknown) => {
    throw new ChainsinkError('bad_snapshot', `Cannot read the snapshot: ${describeError(cause)}.`, { cause })
  })
  try {
    const end = await checkFile(file, path)
    const packed = Readable.from(readBytes(file, HEADER.length, end), { objectMode: false })
    const unpacked = pipeline(packed, createGunzip({ chunkSize: BUFFER_BYTES }), () => {})
    const take = taker(unpacked[Symbol.asyncIterator]())
    const nextSection = async function* (): AsyncGenerator<Buffer> {
      for (;;) {
        const length = (await take(LENGTH_BYTES)).readUInt32BE()
        if (length === 0) return
        yield await take(length)
      }
    }
    const parts: Buffer[] = []
    for await (const part of nextSection()) parts.push(part)
    const close = (): Promise<void> => {
      unpacked.destroy()
      return file.close()
    }
    return { manifest: JSON.parse(Buffer.concat(parts).toString()), nextSection, close }
  } catch (error) {
    await file.close()
    throw error
  }
}

/** Gives the place where the checksum begins. */
async function checkFile(file: FileHandle, path: string): Promise<number> {
  const refusal = (problem: string, remedy: string): ChainsinkError =>
    new ChainsinkError('bad_snapshot', `${path} ${problem}, so nothing was restored.`, { remedy })
  const stats = await file.stat()
  const header = stats.isFile() ? await readAt(file, 0, HEADER.length) : Buffer.alloc(0)
  if (!header.toString().startsWith(SNAPSHOT_MARK)) {
    throw refusal('is not a chainsink snapshot', 'Give a file written by "chainsink snapshot".')
  }
  const end = Math.max(0, stats.size - CHECKSUM_BYTES)
  const hash = createHash('sha256')
  for await (const bytes of readBytes(file, 0, end)) hash.update(bytes)
  if (!hash.digest().equals(await readAt(file, end, CHECKSUM_BYTES))) {
    throw refusal('is truncated or damaged (its checksum does not match)', 'Copy it again, or take another.')
  }
  if (!header.equals(HEADER)) throw refusal('was written by a newer chainsink', 'Upgrade chainsink.')
  return end
}

async function readAt(file: FileHandle, position: number, length: number): Promise<Buffer> {
  const { buffer, bytesRead } = await file.read(Buffer.alloc(length), 0, length, position)
  return buffer.subarray(0, bytesRead)
}

async function* readBytes(file: FileHandle, start: number, end: number): AsyncGenerator<Buffer> {
  for (let at = start; at < end; at += BUFFER_BYTES) yield await readAt(file, at, Math.min(BUFFER_BYTES, end - at))
}

/** Gives a function that reads exactly so many bytes. */
function taker(chunks: AsyncIterator<Buffer>): (length: number) => Promise<Buffer> {
  let rest: Buffer = Buffer.alloc(0)
  return async (length) => {
    const parts: Buffer[] = []
    let missing = length
    while (rest.length < missing) {
      parts.push(rest)
      missing -= rest.length
      const { done, value } = await chunks.next()
      if (done) throw new ChainsinkError('bad_snapshot', 'The snapshot ends too early, so nothing was restored.')
      rest = value
    }
    parts.push(rest.subarray(0, missing))
    rest = rest.subarray(missing)
    return Buffer.concat(parts)
  }
}

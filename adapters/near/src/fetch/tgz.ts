import { createGunzip } from 'node:zlib'
import { release } from './release.ts'

/** A tar is made of records. Each entry has one for its header, and then enough for its content. */
const RECORD = 512
const [SIZE_AT, TYPE_AT] = [124, 156]
const FILE_TYPES = ['0', '\0']
/** Large enough to keep zlib busy, and small enough for the allocator to reuse. */
const CHUNK_BYTES = 2 ** 20

/**
 * The files of a gzipped tar, each valid only until the next is asked for. They share one buffer: unpacking the whole
 * into fresh memory, as tar libraries do, doubles the cost. The checksum comes last, so trust none before the end.
 */
export async function* filesOfTgz(packed: Buffer, maxBytes: number): AsyncGenerator<Buffer> {
  let entry = Buffer.allocUnsafe(RECORD)
  let filled = 0
  /** The size of the entry's content, once its header is in. */
  let size: number | null = null
  let unpacked = 0
  for await (const chunk of createGunzip({ chunkSize: CHUNK_BYTES }).end(packed) as AsyncIterable<Buffer>) {
    unpacked += chunk.length
    for (let at = 0; at < chunk.length; ) {
      const copied = chunk.copy(entry, filled, at, Math.min(chunk.length, at + lengthOf(size ?? 0) - filled))
      at += copied
      filled += copied
      if (filled === RECORD) size = sizeIn(entry)
      if (unpacked > maxBytes || (size ?? 0) > maxBytes) throw new Error(`it unpacks to over ${maxBytes} bytes`)
      if (size === null) continue
      if (entry.length < lengthOf(size)) entry = grown(entry, 2 * lengthOf(size))
      if (filled < lengthOf(size)) continue
      const isFile = FILE_TYPES.includes(entry.toString('latin1', TYPE_AT, TYPE_AT + 1))
      if (isFile && size > 0) yield entry.subarray(RECORD, RECORD + size)
      filled = 0
      size = null
    }
    release(chunk)
  }
  release(entry)
  if (filled > 0) throw new Error('it ends within a file')
}

function lengthOf(contentSize: number): number {
  return RECORD * (1 + Math.ceil(contentSize / RECORD))
}

/** The zeros that end a tar read as empty entries. */
function sizeIn(header: Buffer): number {
  const octal = /^ *([0-7]*)[ \0]*$/.exec(header.toString('latin1', SIZE_AT, SIZE_AT + 12))?.[1]
  if (octal === undefined) throw new Error('it is no tar file')
  return Number.parseInt(octal || '0', 8)
}

function grown(entry: Buffer, length: number): Buffer<ArrayBuffer> {
  const larger = Buffer.allocUnsafe(length)
  entry.copy(larger, 0, 0, RECORD)
  release(entry)
  return larger
}

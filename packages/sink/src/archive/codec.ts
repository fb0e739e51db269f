import { promisify } from 'node:util'
import { brotliCompress, brotliDecompress, constants } from 'node:zlib'
import type { RawBatch } from '#core'

const compress = promisify(brotliCompress)
const decompress = promisify(brotliDecompress)

// Each output chunk costs a trip to the thread pool and back, through a busy event loop.
const CHUNK_BYTES = 1 << 20
const SMALLEST_CHUNK_BYTES = 1024

/** JSON text has no zero byte, so one can part it from the batch's bytes. */
const SEPARATOR = Buffer.of(0)

/** Compresses off the main thread. */
export function packBatch({ bytes, ...rest }: RawBatch): Promise<Buffer> {
  const json = Buffer.from(JSON.stringify(rest))
  const whole = bytes ? Buffer.concat([json, SEPARATOR, bytes]) : json
  return compress(whole, {
    chunkSize: Math.min(CHUNK_BYTES, whole.length + SMALLEST_CHUNK_BYTES),
    params: {
      // Level 2 looks further for repeats. On bytes, which are dense already, that costs little.
      [constants.BROTLI_PARAM_QUALITY]: bytes ? 2 : 1,
      [constants.BROTLI_PARAM_LGWIN]: 22,
      [constants.BROTLI_PARAM_SIZE_HINT]: whole.length,
    },
  })
}

export async function unpackBatch(payload: Buffer): Promise<RawBatch> {
  const chunkSize = Math.min(4 * CHUNK_BYTES, 8 * payload.length + SMALLEST_CHUNK_BYTES)
  const whole = await decompress(payload, { chunkSize })
  const end = whole.indexOf(SEPARATOR)
  if (end < 0) return JSON.parse(whole.toString())
  return { ...JSON.parse(whole.toString('utf8', 0, end)), bytes: whole.subarray(end + 1) }
}

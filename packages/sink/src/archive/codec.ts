import { promisify } from 'node:util'
import { brotliCompress, brotliDecompress, constants } from 'node:zlib'
import type { RawBatch } from '#core'

const compress = promisify(brotliCompress)
const decompress = promisify(brotliDecompress)

// Each output chunk costs a trip to the thread pool and back, through a busy event loop.
const CHUNK_BYTES = 1 << 20
const SMALLEST_CHUNK_BYTES = 1024

/** Compresses off the main thread. The wide window is what finds repeated addresses. */
export function packBatch(batch: RawBatch): Promise<Buffer> {
  const json = Buffer.from(JSON.stringify(batch))
  return compress(json, {
    chunkSize: Math.min(CHUNK_BYTES, json.length + SMALLEST_CHUNK_BYTES),
    params: {
      [constants.BROTLI_PARAM_QUALITY]: 1,
      [constants.BROTLI_PARAM_LGWIN]: 22,
      [constants.BROTLI_PARAM_SIZE_HINT]: json.length,
    },
  })
}

export async function unpackBatch(payload: Buffer): Promise<RawBatch> {
  const chunkSize = Math.min(4 * CHUNK_BYTES, 8 * payload.length + SMALLEST_CHUNK_BYTES)
  return JSON.parse((await decompress(payload, { chunkSize })).toString())
}

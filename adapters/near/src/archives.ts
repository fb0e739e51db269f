import { constants } from 'node:buffer'
import { promisify } from 'node:util'
import { gunzip } from 'node:zlib'
import { parseTar } from 'nanotar'
import { describeError, type Endpoint, httpFailure, type Logger, type NodeFault } from '#core'
import { type Extract, extract, type Wanted } from './message.ts'
import type { Transport } from './transport.ts'

export const ARCHIVE_BLOCKS = 10

/** After this many misses in a row, only one archive in `RETRY_EVERY` is asked for. */
const MISSES_TOLERATED = 3
const RETRY_EVERY = 100
const MAX_UNPACKED_BYTES = Math.min(constants.MAX_LENGTH, 512 * 2 ** 20)
/** A server that lacks or forbids archives may serve blocks well, so these do not count against it. */
const MISSES: NodeFault[] = ['unavailable', 'unusable', 'timeout']

export function archivePath(first: number): string {
  const digits = String(first).padStart(12, '0')
  return `/raw/${digits.slice(0, 6)}/${digits.slice(6, 9)}/${digits}.tgz`
}

/** The files of ten heights each that some servers offer. They only save requests: any failure is a miss. */
export class Archives {
  /** Archives lie on the host that serves their blocks, which a redirect reveals. */
  private readonly bases = new Map<Endpoint, string>()
  private misses = 0
  private passedOver = 0
  private readonly transport: Transport
  private readonly log: Logger

  constructor(transport: Transport, log: Logger) {
    this.transport = transport
    this.log = log
  }

  sawBlockFrom(endpoint: Endpoint, url: URL): void {
    const base = url.href.replace(/\/v0\/block\/\d+/, '')
    if (this.bases.has(endpoint) && this.bases.get(endpoint) === base) return
    this.bases.set(endpoint, base)
    this.misses = 0
  }

  worthAsking(): boolean {
    return this.misses < MISSES_TOLERATED || ++this.passedOver % RETRY_EVERY === 0
  }

  /** The blocks from `first` on, in order; null for a miss. */
  async fetch(first: number, wanted: Wanted, signal: AbortSignal): Promise<Extract[] | null> {
    try {
      const request = { method: 'archive', signal, passThrough: MISSES }
      const blocks = await this.transport.pool.request(request, async (endpoint, attemptSignal) => {
        const reply = await this.transport.get(endpoint, archivePath(first), attemptSignal, this.bases.get(endpoint))
        if (reply.status !== 200) throw httpFailure(endpoint, reply)
        return (await unpack(reply.body, first, wanted)).map((block) => ({ ...block, endpoint }))
      })
      this.misses = 0
      return blocks
    } catch (error) {
      signal.throwIfAborted()
      this.misses++
      this.log.debug({ block: first, error: describeError(error) }, 'no archive; fetching single blocks')
      return null
    }
  }
}

async function unpack(body: Buffer, first: number, wanted: Wanted): Promise<Extract[]> {
  const tar = await promisify(gunzip)(body, { maxOutputLength: MAX_UNPACKED_BYTES, chunkSize: 2 ** 20 })
  // parseTar reads the whole underlying buffer, whatever part of it the view covers.
  const files = parseTar(tar.byteLength === tar.buffer.byteLength ? tar : new Uint8Array(tar))
  const blocks = files
    .flatMap((file) => (file.type === 'file' && file.data?.length ? (extract(file.text, wanted) ?? []) : []))
    .sort((a, b) => a.height - b.height)
  const misplaced = blocks.some(
    ({ height }, at) => height < first || height >= first + ARCHIVE_BLOCKS || height === blocks[at - 1]?.height,
  )
  if (blocks.length === 0 || misplaced) throw new Error('the archive does not hold the blocks that its name says')
  return blocks
}

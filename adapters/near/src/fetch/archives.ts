import { describeError, httpFailure, type Logger, NodeError, type NodeFault, sleep } from '#core'
import type { BlockHosts } from '../node/hosts.ts'
import type { Transport } from '../node/transport.ts'
import type { BlockReader } from './block-reader.ts'
import type { Extract } from './message.ts'

export const ARCHIVE_BLOCKS = 10

/** After this many misses in a row, archives are passed over: one at first, and twice as many after each further miss. */
const MISSES_TOLERATED = 3
const MOST_PASSED_OVER = 100
/** The waits before asking again after a passing fault. That is cheaper than ten single blocks. */
const RETRY_DELAYS_MS = [100, 400]
/** A server that lacks or forbids archives may serve blocks well, so these do not count against it. */
const MISSES: NodeFault[] = ['unavailable', 'unusable', 'timeout']

export function archivePath(first: number): string {
  const digits = String(first).padStart(12, '0')
  return `/raw/${digits.slice(0, 6)}/${digits.slice(6, 9)}/${digits}.tgz`
}

/** The files of ten heights each that some servers offer. They only save requests: any failure is a miss. */
export class Archives {
  private misses = 0
  private passedOver = 0
  private readonly transport: Transport
  private readonly hosts: BlockHosts
  private readonly log: Logger

  constructor(transport: Transport, hosts: BlockHosts, log: Logger) {
    this.transport = transport
    this.hosts = hosts
    this.log = log
  }

  /** One host's misses say nothing of another's archives. */
  forgetMisses(): void {
    this.misses = 0
  }

  worthAsking(): boolean {
    if (this.misses < MISSES_TOLERATED) return true
    if (this.passedOver++ < Math.min(2 ** (this.misses - MISSES_TOLERATED), MOST_PASSED_OVER)) return false
    this.passedOver = 0
    return true
  }

  /** The blocks from `first` on, in order; null for a miss. */
  async fetch(first: number, reader: BlockReader, signal: AbortSignal): Promise<Extract[] | null> {
    for (let tries = 0; ; tries++) {
      try {
        const blocks = await this.request(first, reader, signal)
        this.forgetMisses()
        return blocks
      } catch (error) {
        signal.throwIfAborted()
        const delay = RETRY_DELAYS_MS[tries]
        if (delay === undefined || !isPassing(error) || this.misses >= MISSES_TOLERATED) {
          this.misses++
          this.log.debug({ block: first, error: describeError(error) }, 'no archive; fetching single blocks')
          return null
        }
        await sleep(delay, signal)
      }
    }
  }

  private request(first: number, reader: BlockReader, signal: AbortSignal): Promise<Extract[]> {
    const request = { method: 'archive', signal, passThrough: MISSES }
    return this.transport.pool.request(request, async (endpoint, attemptSignal) => {
      const reply = await this.transport.get(endpoint, archivePath(first), attemptSignal, this.hosts.baseOf(endpoint))
      if (reply.status !== 200) throw httpFailure(endpoint, reply)
      const blocks = await unpack(reply.body, first, reader, attemptSignal).catch((cause: unknown) => {
        throw new NodeError('unavailable', `${endpoint.label} sent a damaged archive: ${describeError(cause)}.`)
      })
      return blocks.map((block) => ({ ...block, endpoint }))
    })
  }
}

/** A gateway's error or a dropped connection. A timeout is not asked again, since it has cost its time already. */
function isPassing(error: unknown): boolean {
  return error instanceof NodeError && error.fault === 'unavailable' && error.outage
}

async function unpack(body: Buffer, first: number, reader: BlockReader, signal: AbortSignal): Promise<Extract[]> {
  const blocks = (await reader.readArchive(body, signal)).sort((a, b) => a.height - b.height)
  const misplaced = blocks.some(
    ({ height }, at) => height < first || height >= first + ARCHIVE_BLOCKS || height === blocks[at - 1]?.height,
  )
  if (blocks.length === 0 || misplaced) throw new Error('the archive does not hold the blocks that its name says')
  return blocks
}

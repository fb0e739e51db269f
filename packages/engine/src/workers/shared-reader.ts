import { describeError, type Logger, sleep } from '#core'
import { fetchTask, type RangeState, readCapabilities, withdrawRange, withdrawRanges } from '#sink/cluster'
import { StaleWriterError } from '#sink/lanes'
import type { Chunk, Writer } from '#sink/write'
import type { ChainReader, ReadRequest } from '../read/chain-reader.ts'
import { QueuedRanges } from './queued-ranges.ts'

/** Fewer final blocks than this are not worth sharing. */
const LEAST_SHARED_BLOCKS = 500
const POLL_MS = 100
const RECOUNT_MS = 1000
/** How long the owner waits for a worker to take the range that it needs, and then for each of its batches. */
const UNTAKEN_MS = 3000
const SILENT_MS = 20_000

/**
 * Reads one request for a lane's owner, with workers fetching ahead into the archive. They decide only
 * how soon a block is there: the owner reads every span as it would alone, and fetches what is missing.
 */
export class SharedReader {
  private queued: QueuedRanges | null = null
  private workers = { wantedSizes: [] as number[], at: 0 }
  private givenUp = false
  /** The last range went untaken, so the workers are busy and the next is not waited for. */
  private impatient = false
  private readonly reader: ChainReader
  private readonly writer: Writer
  private readonly log: Logger

  constructor(reader: ChainReader, writer: Writer, log: Logger) {
    this.reader = reader
    this.writer = writer
    this.log = log
  }

  async *read(request: ReadRequest, signal: AbortSignal): AsyncGenerator<Chunk> {
    const last = Math.min(request.to, request.final)
    const rest = { ...request }
    const canShare = async (): Promise<boolean> =>
      (this.queued !== null || last - rest.from >= LEAST_SHARED_BLOCKS) &&
      rest.from <= last &&
      (await this.wantedSizes()).length > 0
    try {
      while (rest.from <= request.to) {
        const ready = (await canShare()) ? await this.share(rest.from, last, signal) : null
        if (ready === null) await this.stopSharing()
        for await (const chunk of this.reader.read({ ...rest, to: ready ?? request.to }, signal)) {
          yield chunk
          rest.from = chunk.to + 1
          rest.parentHash = chunk.lastHash
          if (ready === null && (await canShare())) break
        }
      }
    } finally {
      await this.stopSharing()
    }
  }

  /** The block up to which the owner should read now; null to go on alone. */
  private async share(from: number, last: number, signal: AbortSignal): Promise<number | null> {
    try {
      if (!this.queued) {
        await withdrawRanges(this.writer)
        const span = { from, to: last }
        const gaps = await this.reader.gaps(span)
        this.queued = new QueuedRanges(this.writer, this.reader, span, gaps)
        const workers = this.workers.wantedSizes.length
        if (gaps.length > 0) this.log.info({ ...span, workers }, 'sharing the backfill with workers')
      }
      return await this.awaitWorkers(this.queued, from, last, signal)
    } catch (error) {
      if (signal.aborted || error instanceof StaleWriterError) throw error
      this.log.warn({ error: describeError(error) }, 'the job queue cannot be used; going on without workers')
      this.givenUp = true
      return null
    }
  }

  private async awaitWorkers(
    queued: QueuedRanges,
    from: number,
    last: number,
    signal: AbortSignal,
  ): Promise<number | null> {
    const missing = queued.planner.firstMissing(from)
    for (const since = Date.now(); ; await sleep(POLL_MS, signal)) {
      const wantedSizes = await this.wantedSizes()
      if (wantedSizes.length === 0) return null
      const range = await queued.topUp(from, wantedSizes)
      if (!range || missing !== from) return missing === null ? last : missing - 1
      const { state, to } = range
      if (state === 'running' || state === 'archived') this.impatient = false
      if (state === 'archived') return to
      const archived = await queued.archivedThrough({ from, to })
      if (archived >= from) return archived
      if (Date.now() - since < this.patienceFor(state) || !(await withdrawRange(this.writer, range, state))) continue
      if (!this.impatient) this.log.info({ from, to }, "a worker's range is overdue; fetching it here")
      this.impatient = true
      return to
    }
  }

  private patienceFor(state: RangeState): number {
    if (state === 'running') return SILENT_MS
    return state === 'backing off' || this.impatient ? 0 : UNTAKEN_MS
  }

  /** For each worker that can fetch this source, how many blocks it wants in a range. */
  private async wantedSizes(): Promise<number[]> {
    if (this.givenUp) return []
    if (Date.now() - this.workers.at > (this.queued ? POLL_MS : RECOUNT_MS)) {
      const task = fetchTask(this.writer.lane.source)
      const workers = [...(await readCapabilities(this.writer.db, 'workers')).values()]
      this.workers = { wantedSizes: workers.flatMap((capabilities) => capabilities[task] ?? []), at: Date.now() }
    }
    return this.workers.wantedSizes
  }

  private async stopSharing(): Promise<void> {
    if (!this.queued) return
    this.queued = null
    // Any that are left lapse with the lease, or go when sharing begins again.
    await withdrawRanges(this.writer).catch(() => {})
  }
}

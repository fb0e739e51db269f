import { describeError, type Logger, sleep } from '#core'
import {
  type FetchRange,
  fetchTask,
  listRanges,
  queueRanges,
  withdrawRange,
  withdrawRanges,
} from '#sink/cluster/fetch-ranges'
import { readCapabilities } from '#sink/cluster/leases'
import { StaleWriterError } from '#sink/lanes/lane-state'
import type { Chunk } from '#sink/write/replace-range'
import type { Writer } from '#sink/write/writer'
import type { ChainReader, ReadRequest } from '../read/chain-reader.ts'
import { RangePlanner } from './range-planner.ts'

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
  private planner: RangePlanner | null = null
  private workers = { count: 0, at: 0 }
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
      (this.planner !== null || last - rest.from >= LEAST_SHARED_BLOCKS) &&
      rest.from <= last &&
      (await this.countWorkers()) > 0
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
      if (!this.planner) {
        await withdrawRanges(this.writer)
        this.planner = new RangePlanner(await this.reader.gaps({ from, to: last }))
        if (this.planner.firstMissing(from) !== null)
          this.log.info({ from, to: last, workers: this.workers.count }, 'sharing the backfill with workers')
      }
      return await this.awaitWorkers(this.planner, from, last, signal)
    } catch (error) {
      if (signal.aborted || error instanceof StaleWriterError) throw error
      this.log.warn({ error: describeError(error) }, 'the job queue cannot be used; going on without workers')
      this.givenUp = true
      return null
    }
  }

  private async awaitWorkers(
    planner: RangePlanner,
    from: number,
    last: number,
    signal: AbortSignal,
  ): Promise<number | null> {
    const missing = planner.firstMissing(from)
    for (const since = Date.now(); ; await sleep(POLL_MS, signal)) {
      if ((await this.countWorkers()) === 0) return null
      const [range] = await this.topUp(planner, from)
      if (missing !== from) return missing === null ? last : missing - 1
      if (!range) continue
      if (range.taken) this.impatient = false
      if (range.next > from) return range.next - 1
      const patience = range.taken ? SILENT_MS : this.impatient ? 0 : UNTAKEN_MS
      if (Date.now() - since < patience || !(await withdrawRange(this.writer, range))) continue
      if (!this.impatient) this.log.info({ from, to: range.to }, "a worker's range is overdue; fetching it here")
      this.impatient = true
      return range.to
    }
  }

  /** Keeps the workers supplied, and gives the ranges from `from` on as they stood before. */
  private async topUp(planner: RangePlanner, from: number): Promise<FetchRange[]> {
    const ranges = await listRanges(this.writer)
    for (const range of ranges.filter(({ to }) => to < from)) {
      if (range.batches > 0) planner.learn(range)
      await withdrawRange(this.writer, range)
    }
    const ahead = ranges.filter(({ to }) => to >= from)
    const added = planner.plan(from, ahead, this.workers.count)
    const abandoned = ahead.some(({ queued, taken, next, to }) => !queued && !taken && next <= to)
    if (added.length > 0 || abandoned) await queueRanges(this.writer, added)
    return ahead.filter((range) => range.from <= from)
  }

  private async countWorkers(): Promise<number> {
    if (this.givenUp) return 0
    if (Date.now() - this.workers.at > RECOUNT_MS) {
      const task = fetchTask(this.writer.lane.source)
      const capabilities = [...(await readCapabilities(this.writer.db, 'workers')).values()]
      this.workers = { count: capabilities.filter((ranks) => task in ranks).length, at: Date.now() }
    }
    return this.workers.count
  }

  private async stopSharing(): Promise<void> {
    if (!this.planner) return
    this.planner = null
    // Any that are left go with the lease, or when sharing begins again.
    await withdrawRanges(this.writer).catch(() => {})
  }
}

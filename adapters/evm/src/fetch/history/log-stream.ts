import { type BlockRange, type BlockSpan, prefetch } from '#core'
import { BadReply } from '../../node/replies.ts'
import type { Block } from '../../raw.ts'
import { assemble } from '../logs/assemble.ts'
import { widthOf } from '../logs/log-query.ts'
import type { Windows } from '../range-fetcher.ts'
import type { PortalReply } from './block-lines.ts'
import { MOST_REPLY_BYTES, type PortalClient } from './client.ts'
import { type LogEntry, logQueries } from './queries.ts'

const FIRST_WIDTH = 50_000
const MOST_GROWTH = 4
/** Windows aim below the size at which a reply is left, since what was under way by then is wasted. */
const WANTED_BYTES = MOST_REPLY_BYTES / 2

interface Window {
  asked: BlockSpan
  /** The last block covered. */
  to: number
  blocks: Block[]
}

/** One range's logs from a portal, several windows at once. Each window has its last block, with logs or not. */
export class LogStream {
  private width = FIRST_WIDTH
  private readonly client: PortalClient
  private readonly queries: LogEntry[][]

  constructor(client: PortalClient, selectors: readonly string[]) {
    this.client = client
    this.queries = logQueries(selectors)
  }

  async *read(range: BlockRange, signal: AbortSignal): Windows {
    let lastHash: string | undefined
    for await (const [span, blocks] of this.cover({ from: range.from, to: range.to }, signal)) {
      // A portal need not send a first block that has no logs. The range's links it to what is stored.
      if (span.from === range.from && blocks[0]?.number !== span.from) {
        blocks.unshift(...(await this.fetchWindow({ from: span.from, to: span.from }, signal)).blocks)
      }
      const follows = blocks[0]?.number === span.from && blocks[0].parentHash
      if (lastHash && follows && follows !== lastHash) {
        throw new BadReply(`The portal's block ${span.from} follows ${follows}, not ${lastHash}.`, span.from)
      }
      lastHash = blocks.at(-1)?.hash
      // Only the first is linked, and the others would take room in the archive.
      for (const block of blocks.slice(1)) block.parentHash = undefined
      yield [span, blocks]
    }
  }

  private async *cover(whole: BlockRange, signal: AbortSignal): Windows {
    const task = (span: BlockRange, taskSignal: AbortSignal): Promise<Window> => this.fetchWindow(span, taskSignal)
    const { concurrency } = this.client.connection
    for await (const { asked, to, blocks } of prefetch(this.spans(whole), concurrency, task, signal)) {
      yield [{ from: asked.from, to }, blocks]
      // A reply's end says nothing of the blocks after its last line.
      if (to < asked.to) yield* this.cover({ from: to + 1, to: asked.to, parentHash: blocks.at(-1)?.hash }, signal)
    }
  }

  private *spans(whole: BlockRange): Generator<BlockRange> {
    for (let { from } = whole; from <= whole.to; ) {
      const to = Math.min(whole.to, from + this.width - 1)
      yield { from, to, parentHash: from === whole.from ? whole.parentHash : null }
      from = to + 1
    }
  }

  /** Where the filters take several queries, the window ends with the shortest of their replies. */
  private async fetchWindow(asked: BlockRange, signal: AbortSignal): Promise<Window> {
    const covered = { from: asked.from, to: asked.to }
    const replies: PortalReply[] = []
    for (const query of this.queries) {
      const reply = await this.client.stream({ ...asked, ...covered }, query, signal)
      covered.to = reply.headers.at(-1)?.number as number
      replies.push(reply)
    }
    this.resize(
      asked,
      covered,
      replies.reduce((sum, { bytes }) => sum + bytes, 0),
    )
    const runs = replies.flatMap((reply) => reply.runs).filter(({ block }) => block <= covered.to)
    const headers = replies.flatMap((reply) => reply.headers).filter(({ number }) => number <= covered.to)
    return { asked, to: covered.to, blocks: assemble(covered, runs, headers) }
  }

  private resize(asked: BlockSpan, covered: BlockSpan, bytes: number): void {
    const isWhole = covered.to === asked.to
    const fitting = Math.ceil(widthOf(covered) * Math.min(WANTED_BYTES / bytes, isWhole ? MOST_GROWTH : 1))
    // With bytes to spare, neither a short window nor one reply that broke off is a reason to start small again.
    const least = isWhole ? this.width : Math.ceil(this.width / MOST_GROWTH)
    this.width = bytes < WANTED_BYTES ? Math.max(least, fitting) : fitting
  }
}

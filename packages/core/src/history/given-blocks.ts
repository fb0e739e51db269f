import type { BlockRange, BlockSpan, ChainSource, RawBatch } from '../chain-source.ts'
import { isNodeFault, type NodeError } from '../errors.ts'
import type { CheckedCoverage } from './coverage.ts'
import { askService, Disagreement, ServiceFailure } from './faults.ts'
import type { Remainder } from './remainder.ts'
import { chooseSamples, firstDifference, hasContent } from './samples.ts'
import type { BlockService } from './types.ts'
import { Witness } from './witness.ts'

/** The first batches are all sampled, so that a service that is wrong throughout stores nothing. */
const FIRST_SAMPLED = 4
const THEN_EVERY = 8
/** A sample takes this share of its batch, within these bounds. */
const SAMPLE = { share: 1 / 16, least: 2, most: 64 }
/** A sample that the node declines takes several slow tries, so the next waits this long. */
const AFTER_DECLINE_MS = 5 * 60_000

/** Takes batches from a `BlockService`, and hands each on only after its checks. */
export class GivenBlocks {
  private batches = 0
  private declinedUntil = 0
  private readonly service: BlockService
  private readonly node: ChainSource
  private readonly witness: Witness
  private readonly onDeclined: (error: NodeError) => void

  constructor(service: BlockService, node: ChainSource, onDeclined: (error: NodeError) => void) {
    this.onDeclined = onDeclined
    this.service = service
    this.node = node
    this.witness = new Witness(node)
  }

  /** It may end before `to`, but not before it has given something. */
  async *read(rest: Remainder, to: number, coverage: CheckedCoverage, signal: AbortSignal): AsyncGenerator<RawBatch> {
    const nodeOldest = coverage.chain.oldest
    const { from } = rest
    const stream = await askService(
      () => this.service.fetchRange(rest.upTo(to), signal)[Symbol.asyncIterator](),
      signal,
    )
    try {
      while (rest.from <= to) {
        const { done, value: batch } = await askService(() => stream.next(), signal)
        if (done) break
        const range = rest.upTo(to)
        refuseMisfit(batch, range)
        // Where the node begins, there is something to compare with for the first time.
        if (batch.from <= nodeOldest && nodeOldest <= batch.to) this.batches = 0
        this.batches++
        const isDue = this.batches <= FIRST_SAMPLED || this.batches % THEN_EVERY === 0 || batch.to === to
        if (isDue && Date.now() >= this.declinedUntil) {
          await this.sample(batch, range, coverage, signal).catch((error: unknown) => this.excuseDeclined(error))
        }
        rest.pass(batch)
        yield batch
      }
    } finally {
      await stream.return?.()
    }
    if (rest.from === from) throw new ServiceFailure(`It ended its answer where block ${from} was due.`)
  }

  /** Free plans decline questions about old blocks in words of their own. A node that is down is waited for. */
  private excuseDeclined(error: unknown): void {
    if (!isNodeFault(error, 'refused', 'unusable', 'unavailable') || error.outage) throw error
    this.declinedUntil = Date.now() + AFTER_DECLINE_MS
    this.onDeclined(error)
  }

  private async sample(
    batch: RawBatch,
    range: BlockRange,
    coverage: CheckedCoverage,
    signal: AbortSignal,
  ): Promise<void> {
    const nodeOldest = coverage.chain.oldest
    await this.witness.confirmHash(batch.to, batch.lastHash, signal)
    const given = await askService(() => this.node.decode(batch), signal)
    // A range's first block also carries the facts from before it.
    const first = batch.from + (this.node.usesFacts ? 1 : 0)
    const span = { from: nodeOldest <= batch.to ? Math.max(first, nodeOldest) : first, to: batch.to }
    if (span.from > span.to) return
    const share = Math.ceil((span.to - span.from + 1) * SAMPLE.share)
    const named = given.filter((block) => block.number >= span.from && hasContent(block)).map(({ number }) => number)
    const ends = { first: this.batches === 1, last: batch.to === coverage.last }
    for (const sample of chooseSamples(span, named, Math.min(Math.max(share, SAMPLE.least), SAMPLE.most), ends)) {
      const learnt = given.flatMap(({ number, facts = [] }) => (number < sample.from ? facts : []))
      const facts = range.facts && new Map([...range.facts, ...learnt.map(({ key, value }) => [key, value] as const)])
      const own = await this.witness.read(sample, { ...range, facts }, signal)
      const within = given.filter(({ number }) => number >= sample.from && number <= sample.to)
      const difference = own && firstDifference(within, own)
      if (difference) throw new Disagreement(difference)
    }
  }
}

function refuseMisfit(batch: RawBatch, { from, to, parentHash }: BlockRange): void {
  if (batch.from !== from || batch.to < from || batch.to > to) {
    throw new ServiceFailure(`It gave ${inWords(batch)} where block ${from} was due.`)
  }
  if (parentHash && batch.parentHash && batch.parentHash !== parentHash) {
    throw new Disagreement(`Its block ${from} follows ${batch.parentHash}, not ${parentHash}.`)
  }
}

const inWords = ({ from, to }: BlockSpan): string => `blocks ${from} to ${to}`

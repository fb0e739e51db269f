import type { BlockSpan, ChainSource, RawBatch } from '../chain-source.ts'
import { createParts } from '../create-source.ts'
import { describeError } from '../errors.ts'
import { quietContext } from '../quiet-context.ts'
import type { SourceSettings } from '../source-settings.ts'
import { checkCoverage } from './coverage.ts'
import { Disagreement } from './faults.ts'
import { GivenBlocks } from './given-blocks.ts'
import { shareOfScan } from './listings.ts'
import { Remainder } from './remainder.ts'
import type { Supervision } from './supervised-service.ts'
import { Witness } from './witness.ts'

/** Fetching is timed for this long, and a node or service that has given nothing by the second time is left. */
const TRIAL_MS = 3000
const PATIENCE_MS = 30_000

/** Milliseconds; infinite where blocks are missing, and null where a trial gave nothing to go by. */
export type Duration = number | null

export interface BackfillEstimate {
  blocks: number
  fromNode: Duration
  /** Present when the source has `history`. */
  service?: ServiceTrial | { problem: 'unfit' | 'failed' | 'disagreed'; message: string }
}

export interface ServiceTrial {
  first: number
  last: number
  /** Whether it gives blocks that the node lacks. */
  standsIn: boolean
  /** Of the whole backfill. */
  duration: Duration
}

/** How long fetching final blocks would take, by short trials of the node and of the source's own service. */
export async function estimateBackfill(settings: SourceSettings, span: BlockSpan): Promise<BackfillEstimate> {
  const { node, supervision } = createParts(settings, quietContext, span.from)
  try {
    const blocks = lengthOf(span)
    const fromNode = blocks > 0 ? await timeNode(node, span).catch(() => null) : 0
    return { blocks, fromNode, service: supervision && (await tryService(supervision, span, fromNode)) }
  } finally {
    await node.close?.()
  }
}

const lengthOf = ({ from, to }: BlockSpan): number => Math.max(0, to - from + 1)

async function timeNode(node: ChainSource, span: BlockSpan): Promise<number> {
  const signal = AbortSignal.timeout(PATIENCE_MS)
  await node.cursor(signal)
  const first = { from: span.from, to: span.from, facts: new Map() }
  if (!(await new Witness(node).read(first, first, signal))) return Number.POSITIVE_INFINITY
  return timeFetching(node, span, (rest) => node.fetchRange(rest.upTo(), signal))
}

/** From the middle where it can, since a contract is seldom typical in its first blocks. */
async function timeFetching(
  node: ChainSource,
  span: BlockSpan,
  fetch: (rest: Remainder) => AsyncIterable<RawBatch>,
): Promise<number> {
  const from = node.usesFacts ? span.from : Math.floor((span.from + span.to) / 2)
  const began = Date.now()
  let reached = from
  for await (const { to } of fetch(new Remainder({ from, to: span.to, facts: new Map() }, node))) {
    reached = to
    if (Date.now() - began > TRIAL_MS) break
  }
  return ((Date.now() - began) * lengthOf(span)) / lengthOf({ from, to: reached })
}

async function tryService(
  { offer, parts }: Supervision,
  span: BlockSpan,
  fromNode: Duration,
): Promise<BackfillEstimate['service']> {
  const reason = offer.whyUnfit?.(parts.config)
  if (reason) return { problem: 'unfit', message: `It cannot serve this source: ${reason}.` }
  const { node } = parts
  const service = await offer.open(parts)
  const signal = AbortSignal.timeout(PATIENCE_MS)
  try {
    const coverage = await checkCoverage(service, node, signal)
    const { first, last } = coverage
    const covered = { from: Math.max(first, span.from), to: Math.min(last, span.to) }
    const share = lengthOf(covered) / lengthOf(span)
    if (!(share > 0)) return { first, last, standsIn: false, duration: fromNode }
    if ('list' in service) {
      const saved = share * Math.max(0, 1 - shareOfScan(service, covered, await service.measure(covered, signal)))
      return { first, last, standsIn: false, duration: fromNode && fromNode * (1 - saved) }
    }
    const given = new GivenBlocks(service, node, () => {})
    const own = await timeFetching(node, covered, (rest) => given.read(rest, covered.to, coverage, signal))
    const standsIn = first <= span.from
    // A node that lacks the start was not timed, so the service's pace stands for its share too.
    const isTimed = fromNode !== null && (Number.isFinite(fromNode) || !standsIn)
    return { first, last, standsIn, duration: isTimed ? own + fromNode * (1 - share) : own / share }
  } catch (error) {
    const message = signal.aborted ? `No answer came within ${PATIENCE_MS / 1000} s.` : describeError(error)
    return { problem: error instanceof Disagreement ? 'disagreed' : 'failed', message }
  } finally {
    await service.close?.()
  }
}

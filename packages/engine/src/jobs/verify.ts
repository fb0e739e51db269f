import { type BlockSpan, ChainsinkError, type Logger } from '#core'
import type { VerifyRequest } from '#sink/admin'
import { type IndexedRange, selectRanges } from '#sink/lanes'
import { versioned } from '#sink/versions'
import { countWrongBalances, type RangeDifference, repairTotals, type Writer } from '#sink/write'
import type { EngineContext } from '../types.ts'
import { type BalanceVerdict, verifyBalances } from './balances/verify-balances.ts'
import { isReorg, type LaneTools, withLane } from './lane-tools.ts'

export interface Finding extends BlockSpan {
  /** A `gap` holds no stored event at all. */
  kind: 'gap' | 'difference'
}

export interface SourceVerdict extends BlockSpan {
  source: string
  blocks_compared: number
  /** The first thousand runs of blocks that differed, before any repair. */
  findings: Finding[]
  /** By view: rows that only the node has, and rows that only the database has. A changed row is one of each. */
  rows: Record<string, { missing: number; extra: number }>
  /** Balances that were not the sum of the stored transfers; null unless the whole source was compared. */
  wrong_balances: number | null
  /** Blocks that were not final and have been replaced on the chain, which indexing undoes by itself. */
  reorganised: BlockSpan | null
  /** Nothing differs, or no longer. */
  ok: boolean
}

export interface Verdict {
  ok: boolean
  /** Empty when balances were compared instead of blocks. */
  sources: SourceVerdict[]
  balances?: BalanceVerdict[]
}

const MAX_FINDINGS = 1000
const SAMPLE_RUN = 10
const LOG_EVERY_MS = 10_000

/** Compares stored blocks with the node's and, with `repair`, rescans those that differ. Or it compares `balances`. */
export async function verify(context: EngineContext, request: VerifyRequest, signal: AbortSignal): Promise<Verdict> {
  const sources: SourceVerdict[] = []
  const balances: BalanceVerdict[] = []
  for (const range of await selectRanges(context.db, request)) {
    if (range.laneState.pendingBackfill) {
      throw new ChainsinkError('conflict', `Source "${range.laneState.source}" is still backfilling added contracts.`, {
        remedy: 'Verify it when that is done.',
      })
    }
    if (request.balances) {
      balances.push(await verifyBalances(context, range, request.balances, signal))
      continue
    }
    const lane = { ...range, writes: request.repair ?? false }
    sources.push(await withLane(context, lane, signal, (tools) => verifySource(tools, range, request, context.log)))
  }
  return { ok: [...sources, ...balances].every(({ ok }) => ok), sources, ...(request.balances ? { balances } : {}) }
}

async function verifySource(
  tools: LaneTools,
  range: IndexedRange,
  request: VerifyRequest,
  log: Logger,
): Promise<SourceVerdict> {
  const { writer } = tools
  const { source } = writer.lane
  const whole = (request.sample ?? request.from ?? request.to) === undefined
  const verdict: SourceVerdict = {
    source,
    from: range.from,
    to: range.to,
    blocks_compared: 0,
    findings: [],
    rows: {},
    wrong_balances: whole ? await countWrongBalances(writer.db, writer.lane) : null,
    reorganised: null,
    ok: true,
  }
  let loggedAt = Date.now()
  for (const span of chooseSpans(range, request.sample).flatMap((chosen) => splitAfter(chosen, range.final))) {
    try {
      for await (const piece of tools.compare(span)) {
        verdict.blocks_compared += piece.span.to - piece.span.from + 1
        await record(writer, verdict, piece)
        // To the piece's end, because the list of differing blocks may be cut short.
        const differing = piece.spans[0] && { from: piece.spans[0].from, to: piece.span.to }
        if (differing && !(request.repair && (await repair(tools, differing)))) verdict.ok = false
        if (Date.now() - loggedAt < LOG_EVERY_MS) continue
        loggedAt = Date.now()
        log.info({ source, block: piece.span.to, to: range.to }, 'verifying')
      }
    } catch (error) {
      if (!isReorg(error) || span.from <= range.final) throw error
      verdict.reorganised = { from: span.from, to: range.to }
      break
    }
  }
  if (request.repair && (verdict.findings.length > 0 || verdict.wrong_balances)) await repairTotals(writer)
  else if (verdict.wrong_balances) verdict.ok = false
  return verdict
}

/** True when the node, asked once more, agrees with what is now stored. */
async function repair(tools: LaneTools, span: BlockSpan): Promise<boolean> {
  await tools.correct(span, true)
  for await (const { spans } of tools.compare(span)) if (spans.length > 0) return false
  return true
}

async function record({ db, lane }: Writer, verdict: SourceVerdict, { rows, spans }: RangeDifference): Promise<void> {
  for (const [view, { added, removed }] of Object.entries(rows)) {
    const { missing = 0, extra = 0 } = verdict.rows[view] ?? {}
    if (added + removed > 0) verdict.rows[view] = { missing: missing + added, extra: extra + removed }
  }
  for (const { from, to } of spans.slice(0, MAX_FINDINGS - verdict.findings.length)) {
    const held = await db.rows(
      `select from ${versioned(lane.storeId, 'events')} where source = $1 and block_number between $2 and $3 limit 1`,
      [lane.source, from, to],
    )
    verdict.findings.push({ from, to, kind: held.length > 0 ? 'difference' : 'gap' })
  }
}

/** The whole range or, for a sample, one short run at a random place in each of so many equal parts. */
export function chooseSpans({ from, to }: BlockSpan, sample: number | undefined): BlockSpan[] {
  const blocks = to - from + 1
  if (sample === undefined || sample >= blocks) return [{ from, to }]
  const parts = Math.ceil(sample / SAMPLE_RUN)
  const share = (total: number, part: number): number => Math.floor((total * part) / parts)
  return Array.from({ length: parts }, (_, part) => {
    const length = share(sample, part + 1) - share(sample, part)
    const room = share(blocks - sample, part + 1) - share(blocks - sample, part)
    const first = from + share(sample, part) + share(blocks - sample, part) + Math.floor(Math.random() * (room + 1))
    return { from: first, to: first + length - 1 }
  })
}

function splitAfter({ from, to }: BlockSpan, block: number): BlockSpan[] {
  if (block < from || block >= to) return [{ from, to }]
  return [
    { from, to: block },
    { from: block + 1, to },
  ]
}

import type { HistoryOffer, HistoryParts } from '../adapter.ts'
import type { RawBatch } from '../chain-source.ts'
import { ChainsinkError, NodeError } from '../errors.ts'
import type { Logger } from '../logger.ts'
import { type CheckedCoverage, checkCoverage } from './coverage.ts'
import { Disagreement, ServiceFault } from './faults.ts'
import { GivenBlocks } from './given-blocks.ts'
import { ListedBlocks } from './listed-blocks.ts'
import { includes } from './listings.ts'
import type { Remainder } from './remainder.ts'
import { type Standing, standingOf } from './standing.ts'
import type { HistoryReport, HistoryService, HistorySettings } from './types.ts'

/** A service that ends below the blocks wanted is asked this often whether it has moved on. */
const RECHECK_MS = 60_000
/** A service that is further behind the node's final block is said to lag. Some hold back ten minutes by design. */
const USUAL_LAG_MS = 11 * 60_000

export interface Supervision {
  settings: HistorySettings
  offer: HistoryOffer
  parts: HistoryParts
  blockTimeMs: number
}

/** One source's service: whether to ask it now, and what to tell the user when it is at fault. */
export class SupervisedService {
  private opening: Promise<HistoryService> | undefined
  private reader: GivenBlocks | ListedBlocks | undefined
  private coverage: CheckedCoverage | null = null
  private checkedAt = 0
  private readonly supervision: Supervision
  private readonly standing: Standing
  private readonly log: Logger

  constructor(supervision: Supervision) {
    this.supervision = supervision
    this.standing = standingOf(supervision.settings)
    this.log = supervision.parts.context.log.child({ history: supervision.settings.service })
  }

  /** Whether to read on from this block with its help. `isNeeded`: the node lacks the block, so it gets no rest. */
  async covers(block: number, isNeeded: boolean, signal: AbortSignal): Promise<boolean> {
    const { standing } = this
    if (standing.disagreement || (isNeeded ? !(await this.givesBlocks()) : standing.isResting) || this.isUnfit()) {
      return false
    }
    const mayHaveGrown = isNeeded || Date.now() - this.checkedAt > RECHECK_MS
    if (!this.coverage || (block > this.coverage.last && mayHaveGrown)) await this.check(signal)
    if (!this.coverage) return false
    const { first, last, chain } = this.coverage
    if (block > last && (chain.final - last) * this.supervision.blockTimeMs > USUAL_LAG_MS && standing.isNews('lag')) {
      this.warn('lagging', 'lags', `Its last block is ${last}, and the node's final one is ${chain.final}.`)
    }
    if (block < first && standing.isNews('first')) {
      this.log.warn({ block, first }, 'the history service begins later; going on from the node until then')
    }
    return includes({ from: first, to: last }, block)
  }

  /** Call it after `covers`. At a fault of the service it ends early, having said why. */
  async *read(rest: Remainder, limit: number, signal: AbortSignal): AsyncGenerator<RawBatch> {
    const { coverage } = this
    if (!coverage) return
    const { last } = coverage
    const reader = await this.openReader()
    if (this.standing.failure || this.standing.isNews('reading')) {
      this.log.info({ from: rest.from, last }, 'reading with the history service')
    }
    try {
      for await (const batch of reader.read(rest, Math.min(limit, last), coverage, signal)) {
        this.standing.worked()
        this.report({ blocks: batch.to - batch.from + 1 })
        yield batch
        // Another read may have found that out meanwhile.
        if (this.standing.disagreement) return
      }
    } catch (error) {
      return this.blame(error)
    }
    if (rest.from > last && this.standing.isNews('handover')) {
      this.log.info({ last }, 'the history service ends here; going on from the node')
    }
  }

  endsBelow(block: number): boolean {
    return this.coverage !== null && this.coverage.last < block
  }

  /** What to throw when the node lacks a block, as `lack` says, and the service did not give it either. */
  async whyStuck(block: number, lack: NodeError): Promise<Error> {
    const { standing, coverage } = this
    if (!(await this.givesBlocks()) || this.isUnfit() || (coverage && block < coverage.first)) return lack
    const start = `The node lacks block ${block}, and the history service`
    if (standing.disagreement) {
      return new ChainsinkError('history_disagrees', `${start} disagrees with it. ${standing.disagreement}`, {
        remedy: 'Check history.url, or add a node that has the block to urls, and start again.',
      })
    }
    const cause = standing.failure ? `failed. ${standing.failure}` : `ends at block ${coverage?.last}.`
    return new NodeError('unavailable', `${start} ${cause}`, { outage: true, block })
  }

  async close(): Promise<void> {
    await (await this.opening)?.close?.()
  }

  private open(): Promise<HistoryService> {
    this.opening ??= this.supervision.offer.open(this.supervision.parts)
    return this.opening
  }

  private async openReader(): Promise<GivenBlocks | ListedBlocks> {
    const service = await this.open()
    const { node } = this.supervision.parts
    const declined = ({ message }: NodeError): void => {
      if (!this.standing.isNews('declined')) return
      this.log.warn({ error: message }, "the node declines old blocks, so the history service's are not compared")
    }
    this.reader ??= 'list' in service ? new ListedBlocks(service, node) : new GivenBlocks(service, node, declined)
    return this.reader
  }

  private async givesBlocks(): Promise<boolean> {
    return (await this.openReader()) instanceof GivenBlocks
  }

  private isUnfit(): boolean {
    const reason = this.supervision.offer.whyUnfit?.(this.supervision.parts.config)
    if (reason && this.standing.isNews(reason)) {
      this.log.warn({ reason }, 'the history service cannot serve this source; going on from the node')
    }
    return Boolean(reason)
  }

  private async check(signal: AbortSignal): Promise<void> {
    try {
      this.coverage = await checkCoverage(await this.open(), this.supervision.parts.node, signal)
    } catch (error) {
      return this.blame(error)
    }
    this.checkedAt = Date.now()
    this.standing.failure = null
    if (!this.coverage.isConfirmed && this.standing.isNews('unconfirmed')) {
      const fields = { last: this.coverage.last }
      this.log.warn(
        fields,
        "the history service's network cannot be checked, since it and the node have no block's hash to compare",
      )
    }
  }

  private blame(error: unknown): void {
    if (!(error instanceof ServiceFault)) throw error
    this.coverage = null
    if (error instanceof Disagreement) {
      this.standing.disagreement = error.message
      const advice = 'It is not asked again. If it has served this source before, run "chainsink verify".'
      this.warn('disagreed', 'disagrees with the node', `${error.message} ${advice}`)
    } else {
      this.standing.failed(error.message)
      this.warn('failed', 'failed', error.message)
    }
  }

  private warn(problem: 'failed' | 'disagreed' | 'lagging', deed: string, detail: string): void {
    this.log.warn({ error: detail }, `the history service ${deed}; going on from the node`)
    this.report({ problem, message: `The history service ${deed}. ${detail}` })
  }

  private report(report: HistoryReport): void {
    this.supervision.parts.context.onHistory?.(report)
  }
}

import { type ChainSource, childController, describeError, type Logger, pause } from '#core'
import type { Database } from '#postgres'
import type { LaneState } from '#sink/lanes'
import { isCoinNamed, sampleArgs, saveCoin, saveTokenInfo, type UnknownToken, unknownTokens } from '#sink/tokens'
import type { SideTask } from '../lane/side-task.ts'
import { learnShapes } from './typed-views.ts'

/** Beyond the configured addresses, this many tokens are asked about at once, and then one a second. */
const SPARE_TOKENS = 100
const POLL_MS = 1000
/** With very many tokens the search for new ones is slow, and then takes at most this share of the time. */
const SEARCH_SHARE = 0.02
const ASK_TIMEOUT_MS = 10_000
/** After so many in a row it is the node, not a token. */
const FAILURES_BEFORE_RESTING = 3
const REST_MS = 30_000

/** Learns a lane's typed views and its tokens' details from the node, beside the indexing, which it never stops. */
export class MetadataFetcher {
  private readonly addresses: string[]
  private readonly controller: ReturnType<typeof childController>
  private readonly shapes: SideTask
  private readonly running: Promise<void>
  private asking: Promise<unknown> = Promise.resolve()
  /** How many tokens may be asked about, as of `countedAt`. */
  private allowance = Number.POSITIVE_INFINITY
  private countedAt = Date.now()
  private restUntil = 0
  private finishedBefore = false
  private hasCoin = false
  private readonly db: Database
  private readonly laneState: LaneState
  private readonly source: ChainSource
  private readonly log: Logger

  constructor(db: Database, laneState: LaneState, source: ChainSource, log: Logger, parent: AbortSignal) {
    this.db = db
    this.laneState = laneState
    this.source = source
    this.log = log
    this.addresses = laneState.config.definition.contracts.flatMap(({ address }) => address)
    this.controller = childController(parent)
    this.shapes = learnShapes(db, laneState, source, log, parent)
    this.running = this.run()
  }

  /** For a run that is about to end: does now what the allowance permits. */
  async finish(): Promise<void> {
    await this.shapes.firstTry().catch(() => {})
    await this.askInTurn(!this.finishedBefore)
    this.finishedBefore = true
  }

  async stop(): Promise<void> {
    this.controller.abort()
    this.controller.release()
    await Promise.all([this.shapes.stop(), this.running, this.asking])
  }

  private async run(): Promise<void> {
    const { signal } = this.controller
    // One slow search may only have met a busy moment, so it takes two in a row to slow the pace.
    for (let previousMs = 0; !signal.aborted; ) {
      const searchMs = await this.askInTurn(false)
      await pause(Math.max(POLL_MS, Math.min(searchMs, previousMs) / SEARCH_SHARE), signal)
      previousMs = searchMs
    }
  }

  /** Gives the milliseconds that the search took. */
  private askInTurn(retryNow: boolean): Promise<number> {
    const turn = this.asking
      .then(() => this.askUnknown(retryNow))
      .finally(() => this.learnCoin())
      .catch((error: unknown) => {
        this.log.debug({ error: describeError(error) }, 'token details not saved')
        return 0
      })
    this.asking = turn
    return turn
  }

  private async learnCoin(): Promise<void> {
    const { db, source, laneState } = this
    if (this.hasCoin || !source.nativeCoin || !laneState.config.definition.transactions) return
    if (!(await isCoinNamed(db, laneState.source)))
      await saveCoin(db, laneState.source, await source.nativeCoin(this.controller.signal))
    this.hasCoin = true
  }

  private async askUnknown(retryNow: boolean): Promise<number> {
    const now = Date.now()
    this.allowance = Math.min(this.addresses.length + SPARE_TOKENS, this.allowance + (now - this.countedAt) / 1000)
    this.countedAt = now
    const limit = Math.floor(this.allowance)
    if (!this.source.tokenInfo || now < this.restUntil || limit < 1 || this.controller.signal.aborted) return 0
    const tokens = await unknownTokens(this.db, this.laneState, { limit, preferred: this.addresses, retryNow })
    const searchMs = Date.now() - now
    let failures = 0
    for (const token of tokens) {
      this.allowance--
      failures = (await this.ask(token)) ? 0 : failures + 1
      if (failures < FAILURES_BEFORE_RESTING) continue
      this.restUntil = Date.now() + REST_MS
      break
    }
    return searchMs
  }

  private async ask(unknown: UnknownToken): Promise<boolean> {
    const { token, sampleId: tokenId, block } = unknown
    const limited = childController(this.controller.signal)
    const timer = setTimeout(() => limited.abort(new Error('The node did not answer in time')), ASK_TIMEOUT_MS)
    const asked = { token, tokenId, sampleArgs: () => sampleArgs(this.db, this.laneState, token) }
    const info = await this.source.tokenInfo?.(asked, block, limited.signal).catch((error: unknown) => {
      if (!this.controller.signal.aborted)
        this.log.warn({ token, error: describeError(error) }, 'token details are not known yet')
    })
    clearTimeout(timer)
    limited.release()
    this.controller.signal.throwIfAborted()
    await saveTokenInfo(this.db, this.laneState, unknown, info ?? null)
    return Boolean(info)
  }
}

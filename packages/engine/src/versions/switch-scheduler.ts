import { ChainsinkError } from '#core'
import { type SwitchOutcome, saveBlocked, type Version } from '#sink/versions'
import type { EngineContext, EngineOptions } from '../types.ts'
import { switchIfReady } from './switch-if-ready.ts'

/*
 * When a switch is tried: which versions are due, how long to rest between tries, and what to report.
 * Each try is made by `switch-if-ready.ts`.
 */

/** After holding the old version still in vain, let it run for a while. */
const REST_AFTER_HOLD_MS = 5000
/** Each try waits longer for running queries, so that an unbroken run of short ones cannot put the switch off for ever. */
const READER_WAIT_MS = { step: 100, most: 800 }

/** The errors that only an operator can clear, by code. */
const STOPPED: Record<string, string> = { views_blocked: 'blocked', switch_held: 'held' }

/** Switches to a version that has caught up, when the config or an operator says so. */
export class SwitchScheduler {
  /** Why the last switch that was due could not be made, if only an operator can change that. */
  blocked: ChainsinkError | null = null
  private restUntil = 0
  /** Tries in a row that queries have put off. */
  private putOff = 0
  private readonly context: EngineContext
  private readonly options: EngineOptions

  constructor(context: EngineContext, options: EngineOptions) {
    this.context = context
    this.options = options
  }

  /** Says whether a switch is still to come. */
  async tryAll(versions: Version[], signal: AbortSignal): Promise<boolean> {
    const { appVersion, autoActivate } = this.options
    const { log } = this.context
    const due = versions.filter(
      (version) =>
        version.status === 'backfilling' && (version.requested || (autoActivate && version.appVersion === appVersion)),
    )
    for (const version of Date.now() < this.restUntil ? [] : due) {
      const outcome = await this.tryOne(version, signal)
      const fields = { app_version: version.appVersion }
      if (outcome === 'switched') {
        log.info(fields, 'switched version')
        return false
      }
      if (outcome === 'behind' || outcome === 'blocked') this.restUntil = Date.now() + REST_AFTER_HOLD_MS
      if (outcome === 'readers' && this.putOff === 0)
        log.info(fields, 'the switch waits for a query that is using the views')
      this.putOff = outcome === 'readers' ? this.putOff + 1 : 0
    }
    return due.length > 0
  }

  private async tryOne(version: Version, signal: AbortSignal): Promise<SwitchOutcome | 'backfilling' | 'blocked'> {
    const { db, log } = this.context
    try {
      const readerWaitMs = Math.min(READER_WAIT_MS.most, READER_WAIT_MS.step * (1 + this.putOff))
      return await switchIfReady(this.context, version, readerWaitMs, signal)
    } catch (error) {
      if (!(error instanceof ChainsinkError && error.code in STOPPED)) throw error
      const how = STOPPED[error.code]
      const blocked = new ChainsinkError(
        error.code,
        `The switch to version "${version.appVersion}" is ${how}. ${error.message}`,
      )
      // A held version goes on indexing, so its count of dead letters can change at every try.
      const isNews =
        error.code === 'switch_held' ? error.code !== this.blocked?.code : blocked.message !== this.blocked?.message
      if (isNews) log.error({ app_version: version.appVersion, error: error.message }, `the switch is ${how}`)
      await saveBlocked(db, version, blocked.message)
      this.blocked = blocked
      return 'blocked'
    }
  }
}

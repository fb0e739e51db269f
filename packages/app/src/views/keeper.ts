import { isDeepStrictEqual } from 'node:util'
import { childController, describeError, digestOf, type Logger, pause } from '#core'
import type { Database } from '#postgres'
import {
  applyViews,
  declaredOrigins,
  declareViews,
  expectsMoreNames,
  refreshViews,
  type ViewDefinition,
  ViewError,
  viewsFingerprint,
} from '#views'
import { addedSourcesOf } from '../config/added-sources.ts'
import type { Config } from '../config/types.ts'
import { builtInViews, listViewFiles, readDefinitions, type ViewFile } from './definitions.ts'

const TICK_MS = 1000
/** What it takes to drop a blocking object in another schema shows in no fingerprint. */
const RETRY_MS = 30_000
/** An unknown table or column. */
const MISSING = ['42P01', '42703']

/** Keeps the database's views equal to the packs and the files, as they are saved, and refreshes materialized ones. */
export class ViewKeeper {
  /** When a view was last made or changed; 0 if none has been. */
  changedAt = 0
  private files: ViewFile[] | null = null
  private seen: ViewFile[] = []
  private fileProblems: string[] = []
  private fingerprint = ''
  private retryAt = Number.POSITIVE_INFINITY
  private waiting = false
  private reported: string[] = []
  private builtIn: ViewDefinition[]
  /** Tells the run-time sources that `builtIn` was made for. */
  private added = ''
  private readonly config: Config
  private readonly db: Database
  private readonly log: Logger

  constructor(config: Config, db: Database, log: Logger) {
    this.config = config
    this.db = db
    this.log = log
    this.builtIn = builtInViews(config)
  }

  /** Whether the last `apply` had to leave a view for later. */
  get unfinished(): boolean {
    return this.waiting
  }

  /** What the last `apply` found wrong. */
  get problems(): string[] {
    return this.reported
  }

  /** Only when its own files have changed, so that two processes with different files do not undo each other's for ever. */
  async declare(): Promise<void> {
    await this.followAddedSources()
    const files = listViewFiles(this.config)
    const seenBefore = this.seen
    this.seen = files
    if (isDeepStrictEqual(files, this.files)) return
    // Some editors save by removing the file first, so one must be missing twice before its view goes.
    const vanished = this.files?.some(({ path }) => !files.some((file) => file.path === path)) ?? false
    if (vanished && !isDeepStrictEqual(files, seenBefore)) return
    const { views, unreadable } = readDefinitions(this.config, this.builtIn, files)
    const known = await declaredOrigins(this.db)
    await declareViews(this.db, views, [...unreadable.keys()])
    this.fileProblems = []
    for (const [path, { message }] of unreadable) {
      // Beside the config lie scripts too, and only a file that has been a view is taken for a broken one.
      if (path.includes('/') || known.includes(path)) this.fileProblems.push(message)
      else if (!this.files?.some((file) => file.path === path)) this.log.info({ reason: message }, 'file is not a view')
    }
    this.files = files
    this.fingerprint = ''
  }

  /** Logs what is newly wrong, and gives all that is. What exceeds `timeoutMs` is left for the next call. */
  async apply(options: { timeoutMs?: number; signal?: AbortSignal } = {}): Promise<string[]> {
    const fingerprint = await viewsFingerprint(this.db)
    if (fingerprint === this.fingerprint && Date.now() < this.retryAt) return this.reported
    const { changed, problems, interrupted } = await applyViews(this.db, options)
    if (changed.length > 0) {
      this.changedAt = Date.now()
      this.log.debug({ views: changed }, 'views loaded')
    }
    if (interrupted && !this.waiting) this.log.info({}, 'a view waits for a running query before it can change')
    this.waiting = interrupted
    if (interrupted) return this.fileProblems
    this.fingerprint = fingerprint
    this.retryAt = problems.size > 0 ? Date.now() + RETRY_MS : Number.POSITIVE_INFINITY

    const moreToCome = problems.size > 0 && (await expectsMoreNames(this.db))
    const broken = [...this.fileProblems]
    for (const problem of problems.values()) {
      if (moreToCome && problem instanceof ViewError && MISSING.includes(problem.state ?? ''))
        this.log.warn(
          { error: problem.message },
          'view not loaded; it may need a version or an ABI that is still to come',
        )
      else broken.push(problem.message)
    }
    for (const error of broken.filter((message) => !this.reported.includes(message)))
      this.log.error({ error }, 'view not loaded; its last good form, if any, still serves')
    this.reported = broken
    return broken
  }

  /** Keeps the views while `work` runs. After a run that is `once`, all are brought up to date. */
  async beside(work: () => Promise<void>, once: boolean, stop: AbortSignal): Promise<void> {
    const controller = childController(stop)
    const keeping = once ? this.update(false, controller.signal) : this.keep(controller.signal)
    try {
      await work()
    } finally {
      controller.abort()
      controller.release()
      await keeping
    }
    if (once) await this.update(true, stop)
  }

  /** Activities have SQL for each source. */
  private async followAddedSources(): Promise<void> {
    const { config } = this
    const added = (await addedSourcesOf(config).read(this.db)).map(({ settings }) => settings)
    const key = added.map(({ name, definition }) => digestOf([name, definition])).join()
    if (key === this.added) return
    this.added = key
    try {
      this.builtIn = builtInViews({ ...config, sources: [...config.sources, ...added] })
      this.files = null
    } catch (error) {
      this.log.warn({ error: describeError(error) }, 'the rules for activities do not fit a source that was added')
    }
  }

  private async keep(signal: AbortSignal): Promise<void> {
    for (; !signal.aborted; await pause(TICK_MS, signal)) await this.update(false, signal)
  }

  private async update(refreshAll: boolean, signal: AbortSignal): Promise<void> {
    try {
      await this.declare()
      await this.apply({ signal })
      for (const { message } of await refreshViews(this.db, refreshAll, signal))
        this.log.error({ error: message }, 'view not refreshed; its old rows still serve')
    } catch (error) {
      // The engine reports an outage, and the next tick tries again.
      if (!signal.aborted)
        this.log[refreshAll ? 'error' : 'debug']({ error: describeError(error) }, 'views not updated')
    }
  }
}

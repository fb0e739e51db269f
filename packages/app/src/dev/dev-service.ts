import { isDeepStrictEqual } from 'node:util'
import type { Api, DevStatus, Metrics } from '#api'
import { describeError, Governor, type Logger, type SourceSettings, type SourceTrace } from '#core'
import { runIndexer } from '#engine'
import type { Database } from '#postgres'
import { migrate } from '#sink'
import { publishViews } from '#views'
import type { Config } from '../config/types.ts'
import { warningOfUnmatched } from '../handlers/unmatched.ts'
import { userProjections } from '../handlers/wiring.ts'
import { TransactionInspector } from '../inspect/transaction-inspector.ts'
import { openApi, refuseStandby } from '../service/service.ts'
import { engineContext, setUpSchema } from '../service/set-up.ts'
import { openStore, type Store } from '../service/store.ts'
import type { ViewKeeper } from '../views/keeper.ts'
import { makeRoomFor } from './replace-version.ts'
import { UnfinalBatches } from './unfinal-batches.ts'

/** One config, as it is being indexed. */
export interface Build {
  config: Config
  views: ViewKeeper
  /** Why its indexing ended, if it did so unasked. */
  failure?: string
  stop(): Promise<void>
}

/** The database and the API, which stay open while one build replaces another, so that no stream is cut. */
export class DevService {
  readonly db: Database
  build: Build | null = null
  private api: Api | undefined
  private metrics: Metrics | undefined
  private inspector: TransactionInspector | undefined
  /** The API holds this very list. */
  private readonly sources: SourceSettings[] = []
  private readonly governor = new Governor()
  private readonly unfinal = new UnfinalBatches()
  private readonly openedWith: Config
  private readonly store: Store
  private readonly log: Logger

  private constructor(config: Config, store: Store, log: Logger) {
    this.openedWith = config
    this.store = store
    this.db = store.db
    this.log = log
  }

  static async open(config: Config, log: Logger, dev: () => DevStatus): Promise<DevService> {
    for (const warning of config.warnings) log.warn({}, warning)
    const service = new DevService(config, await openStore(config, log), log)
    const { db, store, governor, sources } = service
    try {
      await refuseStandby(db, config)
      await db.requireSessions()
      await migrate(db, publishViews)
      const traceTransaction = (...request: Parameters<TransactionInspector['trace']>): Promise<SourceTrace> =>
        service.inspecting().trace(...request)
      // Without `sealTarget` no subscription can be made, and nothing here would send it.
      const overrides = { dev, sources, traceTransaction, sealTarget: undefined }
      const { api, metrics } = await openApi(config, store, log, 'all', governor, overrides)
      service.api = api
      service.metrics = metrics
      return service
    } catch (error) {
      await service.close()
      throw error
    }
  }

  /** Whether a config can be run without opening the database and the API anew. */
  suits({ database, api }: Config): boolean {
    return isDeepStrictEqual([database, api], [this.openedWith.database, this.openedWith.api])
  }

  /** Gives the URL. */
  listen(port: number): Promise<string> {
    return (this.api as Api).listen(this.openedWith.api.host, port)
  }

  /** Indexes by this config from now on. If the database refuses it, the build before goes on. */
  async run(config: Config): Promise<void> {
    const before = this.build?.config
    await this.stopBuild()
    try {
      this.build = await this.startBuild(config)
    } catch (error) {
      if (before) this.build = await this.startBuild(before)
      throw error
    }
  }

  async close(): Promise<void> {
    await this.stopBuild()
    await this.api?.close()
    await this.store.close()
  }

  private inspecting(): TransactionInspector {
    const { log, metrics } = this
    this.inspector ??= new TransactionInspector(this.sources, (source) => ({
      log: log.child({ source }),
      ...(metrics as Metrics).sourceContext(source),
    }))
    return this.inspector
  }

  private async stopBuild(): Promise<void> {
    const { build, inspector } = this
    this.build = null
    this.inspector = undefined
    await build?.stop()
    await inspector?.close()
  }

  private async startBuild(config: Config): Promise<Build> {
    const { db, log } = this
    await makeRoomFor(config, db)
    const views = await setUpSchema(config, db, log, { logPlan: false })
    this.sources.splice(0, this.sources.length, ...config.sources)

    const controller = new AbortController()
    const { signal } = controller
    const sources = config.sources.map((settings) => this.unfinal.serve(settings))
    // A save must not wait for the handler that it mends.
    const projectionsFor = userProjections(config, db, log, signal)
    const context = {
      ...engineContext(config, db, log, this.metrics?.sourceContext, this.governor),
      sources,
      projectionsFor,
    }
    const { appVersion, autoActivate, retention } = config
    const options = { appVersion, autoActivate, retention, role: 'all', once: false, startBlocks: new Map() }
    const index = (): Promise<void> => runIndexer(context, options, signal)
    const running = views
      .beside(() => warningOfUnmatched(config, db, log, index, signal), false, signal)
      .catch((error: unknown) => {
        build.failure = describeError(error)
      })
    const build: Build = {
      config,
      views,
      stop: () => {
        controller.abort()
        return running
      },
    }
    return build
  }
}

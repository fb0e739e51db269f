import { once } from 'node:events'
import type { Api, ApiContext, Metrics } from '#api'
import { ConfigError, Governor, type Logger } from '#core'
import { proxyFor } from '#core/proxy'
import { runIndexer, withMembership } from '#engine'
import type { Database } from '#postgres'
import { migrate } from '#sink'
import { listVersions } from '#sink/versions'
import { publishViews } from '#views'
import { loadAdapter } from '../config/adapters.ts'
import type { Config } from '../config/types.ts'
import { warningOfUnmatched } from '../handlers/unmatched.ts'
import { TransactionInspector } from '../inspect/transaction-inspector.ts'
import { loadClassifier } from '../views/classifier.ts'
import { openDelivery, targetSealer } from './delivery.ts'
import { engineContext, setUpSchema } from './set-up.ts'
import { sourceAdmin } from './source-admin.ts'
import { openStore, type Store } from './store.ts'

export type Role = 'all' | 'indexer' | 'api' | 'worker'

/** A materialized view that takes longer than this is built beside the indexing. */
const VIEW_WAIT_MS = 3000

export interface ServiceOptions {
  role: Role
  once: boolean
  startBlocks: Map<string, number>
  rebuild?: boolean
}

/** The product's parts, wired together for one role. */
export interface Service {
  db: Database
  /** Null in a `once` run. */
  api: Api | null
  /** Does the role's work until the signal aborts or a `once` run is complete. */
  run(signal: AbortSignal): Promise<void>
  close(): Promise<void>
}

export async function openService(config: Config, log: Logger, options: ServiceOptions): Promise<Service> {
  const { role } = options
  for (const warning of config.warnings) log.warn({}, warning)
  const indexes = role === 'all' || role === 'indexer'
  if (role !== 'api' && config.sources.length === 0) {
    throw new ConfigError('The config has no source to index.', {
      remedy: 'Add a [sources.NAME] table: see docs/reference/config.md.',
    })
  }
  // A bad proxy variable must be refused before anything is stored.
  const urls = indexes ? config.sources.flatMap(({ connection }) => connection.urls) : []
  for (const url of urls) if (URL.canParse(url)) proxyFor(new URL(url))
  const store = await openStore(config, log)
  try {
    const { db } = store
    await refuseStandby(db, config)
    await db.requireSessions()
    await migrate(db, publishViews)
    const governor = new Governor()
    const { api = null, metrics = undefined } = options.once ? {} : await openApi(config, store, log, role, governor)
    const { appVersion, autoActivate, retention } = config
    const { views, sideService } = await withMembership(db, { appVersion, role: 'starting' }, async () => {
      // A process that only serves or fetches must not start a version that nothing indexes; it only needs one to exist.
      const views =
        indexes || (await listVersions(db)).length === 0 ? await setUpSchema(config, db, log, options) : null
      // A run that serves nothing needs views from its start only for subscriptions.
      if (!options.once || Object.keys(config.subscriptions).length > 0) await views?.apply({ timeoutMs: VIEW_WAIT_MS })
      return { views, sideService: indexes ? await openDelivery(config, store, log, metrics) : undefined }
    })
    return {
      db,
      api,
      run: async (signal) => {
        const index = (): Promise<void> =>
          runIndexer(
            engineContext(config, db, log, metrics?.sourceContext, governor),
            { appVersion, autoActivate, retention, sideService, ...options },
            signal,
          )
        if (indexes && views)
          await views.beside(() => warningOfUnmatched(config, db, log, index, signal), options.once, signal)
        else if (role === 'worker') {
          const { runWorker } = await import('#engine/worker')
          await runWorker(engineContext(config, db, log, metrics?.sourceContext, governor), appVersion, signal)
        } else if (!signal.aborted) await once(signal, 'abort')
      },
      close: async () => {
        await api?.close()
        await store.close()
      },
    }
  } catch (error) {
    await store.close()
    throw error
  }
}

export async function refuseStandby(db: Database, config: Config): Promise<void> {
  if ((await db.rows('select where pg_is_in_recovery()')).length === 0) return
  throw new ConfigError(`database.url (${config.locate(['database', 'url'])}) leads to a read-only standby.`, {
    remedy: 'Point it at the primary, and give the standby as database.replica_url.',
  })
}

export async function openApi(
  config: Config,
  store: Store,
  log: Logger,
  role: Role,
  governor: Governor,
  overrides: Partial<ApiContext> = {},
): Promise<{ api: Api; metrics: Metrics }> {
  const { createApi, createMetrics } = await import('#api')
  // Under the process's own id, so that its reads too are ended if it freezes.
  const db = store.openPool(config.database.poolSize, store.db.processId)
  const replica = role === 'api' ? await store.openReplica() : undefined
  const metrics = createMetrics(db)
  const adapterFor = (chain: string): ReturnType<typeof loadAdapter> => loadAdapter(chain, config.directory)
  const { corsOrigins, requireKey, plans, trustedProxies, maxStreams, maxStreamsPerClient } = config.api
  const sealTarget = targetSealer(config)
  const addedSources = sourceAdmin(config, db)
  const inspector = new TransactionInspector(
    config.sources,
    (source) => ({
      log: log.child({ source }),
      ...metrics.sourceContext(source),
    }),
    addedSources.settings,
  )
  const traceTransaction = inspector.trace.bind(inspector)
  const { checkSqlLogin, sqlService } = await import('./sql.ts')
  const sql = sqlService(config, store, db, log)
  if (sql.enabled && (role === 'all' || role === 'api')) await checkSqlLogin(config, sql.runner)
  const { openSaved } = await import('../saved/index.ts')
  const api = createApi({
    db,
    replica,
    governor,
    log,
    metrics,
    corsOrigins,
    requireKey,
    key: config.api.key,
    dialect: config.api.dialect,
    plans,
    trustedProxies,
    walletSignIn: config.api.walletSignIn,
    allowedHosts: config.api.allowedHosts,
    streamLimits: { maxStreams, maxStreamsPerClient },
    sources: config.sources,
    addedSources,
    adapterFor,
    sealTarget,
    traceTransaction,
    sql,
    classifier: await loadClassifier(config),
    saved: openSaved(config.directory),
    ...overrides,
  })
  return { metrics, api: { ...api, close: () => api.close().finally(() => inspector.close()) } }
}

import { ChainsinkError, ConfigError, type Logger, overlay, type SourceSettings, withAccountBlocks } from '#core'
import { describeFromConfig, registerVersion, runIndexer } from '#engine'
import type { Database } from '#postgres'
import type { LaneState } from '#sink/lanes'
import { TOKEN_DETAILS } from '#sink/tokens'
import { applyViews, declareViews, type ViewDefinition } from '#views'
import { activityViews } from '#views/activities'
import type { Config } from '../config/types.ts'
import { engineContext } from '../service/set-up.ts'
import { type CommandContext, openStore, type Store } from '../service/store.ts'
import { loadRules } from '../views/activity-rules.ts'
import { describeHistory } from './notes.ts'
import { earlierLanes, inTurn, startAfresh, walletSchema } from './schema.ts'
import { type Findings, SourceSearch } from './search.ts'
import { walletSources } from './sources.ts'

/** The schema has one version, whatever the project's is. */
const APP_VERSION = 'wallet'

export interface WalletRequest {
  /** In any spelling. */
  address: string
  sources?: string[]
  fromBlock?: number
  /** Forget what earlier runs found. */
  afresh?: boolean
  /** Shows how the reading of blocks goes. */
  watch?(db: Database): { stop(): Promise<void> }
}

interface Run {
  config: Config
  db: Database
  log: Logger
  signal: AbortSignal
}

/**
 * Indexes one account's transactions, as its chains' indexes list them, in a schema of their own, and gives that to
 * `read`. The result says in sentences how far the history can be trusted.
 */
export async function withFetchedWallet(
  project: Config,
  request: WalletRequest,
  { log, signal }: Pick<Run, 'log' | 'signal'>,
  read: (context: CommandContext) => Promise<void>,
): Promise<string[]> {
  const { sources, leftOut } = await walletSources(project, request.address, request.sources)
  // By the project's own sources, since rules can name those and their contracts.
  const books = loadRules(project).books.filter(({ source }) =>
    sources.some(({ settings }) => settings.name === source),
  )
  const searches: SourceSearch[] = []
  let store: Store | undefined
  try {
    for (const source of sources) searches.push(await SourceSearch.open(source, log, signal))
    const database = { ...project.database, schema: walletSchema(project.database.schema, searches) }
    const config = { ...project, database, sources: sources.map(({ settings }) => settings), schedule: undefined }
    store = await openStore(config, log)
    const context = { ...store, config, log }
    return await inTurn(store.db, log, signal, async () => {
      const findings = await update({ ...context, signal }, searches, activityViews(books), request)
      await read(context)
      const notes = searches.map((search, at) => describeHistory(context.db, search, findings[at] as Findings))
      return [...leftOut, ...(await Promise.all(notes)).flat()]
    })
  } finally {
    await Promise.all(searches.map((search) => search.close()))
    await store?.close()
  }
}

async function update(
  run: Run,
  searches: SourceSearch[],
  views: ViewDefinition[],
  request: WalletRequest,
): Promise<Findings[]> {
  const { db, log, signal } = run
  const wantedStart = (search: SourceSearch): number => Math.max(search.oldest, request.fromBlock ?? 0)
  const laneOf = (lanes: LaneState[], { source }: SourceSearch): LaneState | undefined =>
    lanes.find((lane) => lane.source === source.settings.name)
  const stored = request.afresh ? [] : await earlierLanes(db)
  const goesOn = searches.every(
    (search) => (laneOf(stored, search)?.position?.startBlock ?? Infinity) <= wantedStart(search),
  )

  const findings: Findings[] = []
  for (const search of searches) {
    const { name: source } = search.source.settings
    const earlier = goesOn ? laneOf(stored, search) : undefined
    const start = earlier?.position?.startBlock ?? wantedStart(search)
    if (!earlier && start > search.coverage.last)
      throw new ConfigError(
        `Source "${source}" cannot be searched from block ${start}: its index ends at ${search.coverage.last}.`,
      )
    log.info({ source }, 'searching for the account')
    findings.push(await search.find(db, start, earlier, signal))
  }
  // Only now, so that a search that fails costs nothing of what is there.
  if (!goesOn) await startAfresh(db, searches)

  const sources = searches.map(({ source }, at) => narrowed(source.settings, findings[at] as Findings))
  const rewinds = sources.flatMap(({ name }, at): [string, number][] => {
    const block = findings[at]?.rewindTo
    return block === undefined ? [] : [[name, block]]
  })
  const progress = request.watch?.(db)
  await index({ ...run, config: { ...run.config, appVersion: APP_VERSION, sources } }, new Map(rewinds)).finally(() =>
    progress?.stop(),
  )
  await declareViews(db, views)
  for (const problem of (await applyViews(db)).problems.values()) throw problem
  return findings
}

function narrowed(settings: SourceSettings, findings: Findings): SourceSettings {
  const { adapter } = settings
  const create: typeof adapter.create = (config, context) =>
    withAccountBlocks(adapter.create(config, context), findings)
  return { ...settings, adapter: overlay(adapter, { create }), startBlock: findings.start, history: undefined }
}

/** The engine's own run to the head, without the project's handlers, tables and subscriptions. */
async function index({ config, db, log, signal }: Run, startBlocks: Map<string, number>): Promise<void> {
  const { appVersion, sources, retention, locate } = config
  const context = { ...engineContext(config, db, log), projectionsFor: async () => [] }
  await describeFromConfig(context, await registerVersion(db, { appVersion, sources, definition: {}, locate }, log))
  const options = { appVersion, autoActivate: true, role: 'indexer', once: true, retention }
  await runIndexer(context, { ...options, startBlocks }, signal)
  // One run asks about only so many tokens, and a wallet can have met more.
  for (let before = Number.POSITIVE_INFINITY; !signal.aborted; ) {
    const left = await countUnasked(db)
    if (left === 0 || left >= before) break
    before = left
    await runIndexer(context, { ...options, startBlocks: new Map() }, signal)
  }
  if (!signal.aborted) return
  throw new ChainsinkError('interrupted', 'The history is not complete, so nothing was written.', {
    remedy: 'Run the command again to go on from here.',
  })
}

async function countUnasked(db: Database): Promise<number> {
  const unasked = await db.rows(
    `select source, token, token_id from tokens except select source, token, token_id from ${TOKEN_DETAILS}`,
  )
  return unasked.length
}

import {
  ChainsinkError,
  ConfigError,
  digestOf,
  type Logger,
  overlay,
  type SourceSettings,
  withAccountBlocks,
} from '#core'
import { describeFromConfig, registerVersion, runIndexer } from '#engine'
import type { Database } from '#postgres'
import type { LaneState } from '#sink/lanes'
import { applyViews, declareViews, type ViewDefinition } from '#views'
import { activityViews } from '#views/activities'
import type { Config } from '../config/types.ts'
import { engineContext } from '../service/set-up.ts'
import { type CommandContext, openStore } from '../service/store.ts'
import { loadRules } from '../views/activity-rules.ts'
import { earlierLanes, inTurn, startAfresh, walletSchema } from './schema.ts'
import { type Findings, SourceSearch } from './search.ts'
import { walletSources } from './sources.ts'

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
  const database = { ...project.database, schema: walletSchema(project.database.schema, sources) }
  const config = { ...project, database, sources: sources.map(({ settings }) => settings), schedule: undefined }
  const store = await openStore(config, log)
  const searches: SourceSearch[] = []
  try {
    return await inTurn(store.db, log, signal, async () => {
      for (const source of sources) searches.push(await SourceSearch.open(source, log, signal))
      const findings = await update({ config, db: store.db, log, signal }, searches, activityViews(books), request)
      await read({ ...store, config, log })
      const notes = await Promise.all(
        searches.map((search, at) => describe(store.db, search, findings[at] as Findings)),
      )
      return [...leftOut, ...notes.flat()]
    })
  } finally {
    await Promise.all(searches.map((search) => search.close()))
    await store.close()
  }
}

/** Rows found otherwise are not built on: another node's index may hold more, and another decoder give other rows. */
function versionOf(searches: SourceSearch[]): string {
  const parts = searches.map(({ source: { settings }, coverage }) => {
    const urls = [...settings.connection.urls, ...(settings.history?.connection.urls ?? [])]
    const hosts = urls.map((url) => new URL(url).host).sort()
    return [settings.name, settings.definition, settings.adapter.decoderRevision, hosts, coverage.chain.network]
  })
  return digestOf(parts.sort())
}

async function update(
  run: Run,
  searches: SourceSearch[],
  views: ViewDefinition[],
  request: WalletRequest,
): Promise<Findings[]> {
  const { db, log, signal } = run
  const appVersion = versionOf(searches)
  const wantedStart = (search: SourceSearch): number => Math.max(search.oldest, request.fromBlock ?? 0)
  const laneOf = (lanes: LaneState[], { source }: SourceSearch): LaneState | undefined =>
    lanes.find((lane) => lane.source === source.settings.name)
  const stored = request.afresh ? [] : await earlierLanes(db, appVersion)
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
  if (!goesOn)
    await startAfresh(
      db,
      findings.map(({ account }) => account),
    )

  const sources = searches.map(({ source }, at) => narrowed(source.settings, findings[at] as Findings))
  const rewinds = sources.flatMap(({ name }, at): [string, number][] => {
    const block = findings[at]?.rewindTo
    return block === undefined ? [] : [[name, block]]
  })
  const progress = request.watch?.(db)
  await index({ ...run, config: { ...run.config, appVersion, sources } }, new Map(rewinds)).finally(() =>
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
  await runIndexer(
    context,
    { appVersion, autoActivate: true, role: 'indexer', once: true, startBlocks, retention },
    signal,
  )
  if (!signal.aborted) return
  throw new ChainsinkError('interrupted', 'The history is not complete, so nothing was written.', {
    remedy: 'Run the command again to go on from here.',
  })
}

async function describe(
  db: Database,
  { source, oldest }: SourceSearch,
  { start, last, caveats }: Findings,
): Promise<string[]> {
  const { name, adapter } = source.settings
  const [counts] = await db.rows<{ transactions: number; unnamed: number; letters: number }>(
    `select (select count(distinct tx_hash)::int from events where source = $1) as transactions,
       (select count(*)::int from tokens where source = $1 and decimals is null) as unnamed,
       (select count(*)::int from dead_letters where source = $1) as letters`,
    [name],
  )
  const { transactions = 0, unnamed = 0, letters = 0 } = counts ?? {}
  const index = adapter.accountSearch?.service ? "The history service's index" : "The node's index"
  const some = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`
  return [
    `Source "${name}" has ${some(transactions, 'transaction')} for this account in blocks ${start} to ${last}, kept in schema ${db.schema}.`,
    `${index} may be incomplete, and the chain was not scanned, so check this history against the account's balances.`,
    ...(start > 1 && start <= oldest ? [`Nothing before block ${start} could be searched.`] : []),
    ...caveats,
    ...(unnamed > 0
      ? [`The decimals of ${some(unnamed, 'token')} are unknown, so only the _units columns give those amounts.`]
      : []),
    ...(letters > 0
      ? [`${some(letters, 'row')} in those blocks could not be read: see dead_letters in that schema.`]
      : []),
  ]
}

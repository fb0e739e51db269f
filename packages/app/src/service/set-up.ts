import { Governor, type Logger, quietContext } from '#core'
import { DEAD_LETTER_KINDS, SLOWEST_SUBSCRIPTION } from '#delivery'
import { describeFromConfig, type EngineContext, logBumpPlan, registerVersion, type VersionConfig } from '#engine'
import type { Database } from '#postgres'
import { listVersions, type Version } from '#sink/versions'
import { addedSourcesOf } from '../config/added-sources.ts'
import type { Config } from '../config/types.ts'
import { refuseUnknownNames } from '../handlers/unknown-names.ts'
import { userProjections, userTablesOf } from '../handlers/wiring.ts'
import { ViewKeeper } from '../views/keeper.ts'
import { requestFromConfig } from '../views/requests.ts'
import { withinWindows } from './scan-windows.ts'
import { poolSizeFor } from './store.ts'

/** The flags of `start` that bear on what a new version shares. `dev` rebuilds too often to want a plan. */
type BumpFlags = Pick<VersionConfig, 'rebuild' | 'startBlocks'> & { logPlan?: boolean }

/** Makes the config's version known to a migrated database. */
async function setUpVersion(
  config: Config,
  db: Database,
  log: Logger,
  { rebuild, startBlocks, logPlan = true }: BumpFlags,
): Promise<Version> {
  const tables = await userTablesOf(config, log)
  await refuseUnknownNames(config, await listVersions(db), log)
  // Within the same transaction, so that a config which is refused leaves nothing behind.
  const registered: VersionConfig['registered'] = async (tx, version, isNew) => {
    await tables.registered?.(tx, version, isNew)
    if (Object.keys(config.subscriptions).length === 0) return
    const { checkSubscriptions } = await import('./delivery.ts')
    await checkSubscriptions(config, tx)
  }
  const wanted = { appVersion: config.appVersion, sources: config.sources, ...tables, registered, rebuild, startBlocks }
  if (logPlan) await logBumpPlan(engineContext(config, db, log), wanted)
  return registerVersion(db, wanted, log)
}

/** `setUpVersion` with its typed views. Packs and files are declared, for the keeper's `apply` to create. */
export async function setUpSchema(
  config: Config,
  db: Database,
  log: Logger,
  flags: BumpFlags = {},
): Promise<ViewKeeper> {
  const views = new ViewKeeper(config, db, log)
  const version = await setUpVersion(config, db, log, flags)
  // First, so that no typed view takes the name of a pack's.
  await views.declare()
  await describeFromConfig(engineContext(config, db, log), version)
  await requestFromConfig(config, db, version, log)
  return views
}

const unobserved: EngineContext['sourceContext'] = () => quietContext

/** The last two are for a process that also serves the API. */
export function engineContext(
  config: Config,
  db: Database,
  log: Logger,
  sourceContext = unobserved,
  governor = new Governor(),
): EngineContext {
  const mayScan = config.schedule && withinWindows(config.schedule)
  return {
    db,
    log,
    governor,
    sources: config.sources,
    async addedSources() {
      const added = await addedSourcesOf(config).read(db)
      if (added.length > 0) db.pool.options.max = poolSizeFor(config, added.length)
      return added
    },
    sourceContext,
    mayScan,
    projectionsFor: userProjections(config, db, log),
    deadLetterKinds: DEAD_LETTER_KINDS,
    slowestSubscription: SLOWEST_SUBSCRIPTION,
  }
}

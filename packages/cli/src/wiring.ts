import type { Logger } from '#core'
import { type EngineContext, registerVersion } from '#engine'
import type { Database, Version } from '#sink'
import type { Config } from './config/types.ts'
import { withinWindows } from './scan-windows.ts'

/** Makes the config's version known to a migrated database. */
export function setUpVersion(config: Config, db: Database, log: Logger): Promise<Version> {
  return registerVersion(
    db,
    { appVersion: config.appVersion, sources: config.sources, definition: {}, locate: config.locate },
    log,
  )
}

const unobserved: EngineContext['sourceContext'] = () => ({ observer: { onRequest: () => {} }, countSkipped: () => {} })

export function engineContext(config: Config, db: Database, log: Logger, sourceContext = unobserved): EngineContext {
  const mayScan = config.schedule && withinWindows(config.schedule)
  return { db, log, sources: config.sources, sourceContext, mayScan, projectionsFor: async () => [] }
}

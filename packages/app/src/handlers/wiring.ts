import { isDeepStrictEqual } from 'node:util'
import { type Logger, quietContext } from '#core'
import type { EngineContext, VersionConfig } from '#engine'
import { HandlerProjection, type Handlers, MappedTables } from '#engine/handlers'
import type { Database } from '#postgres'
import { readLaneState } from '#sink/lanes'
import { createUserTables } from '#sink/user-tables'
import { hasLoosePaths, saveHandlersPath, type Version } from '#sink/versions'
import { addedSourcesOf } from '../config/added-sources.ts'
import type { Config } from '../config/types.ts'
import { declaredIn, scopeOf, type TablesDefinition } from './declared.ts'
import { importHandlers } from './module.ts'
import type { Code } from './module-files.ts'
import { findCode, storeCode } from './stored-code.ts'

/** What `[[tables]]`, `handlers` and the admin API add to a version. */
export async function userTablesOf(
  config: Config,
  log: Logger = quietContext.log,
): Promise<Pick<VersionConfig, 'definition' | 'addedSources' | 'locate' | 'registered'>> {
  const { definition, tables, module } = await declaredIn(config)
  return {
    definition,
    addedSources: addedSourcesOf(config).read,
    locate: (path) => {
      // The definition has tables by name, and the file by position.
      const at = path[0] === 'tables' ? config.tables.findIndex(({ name }) => name === path[1]) : -1
      return config.locate(at < 0 ? path : ['tables', at, ...path.slice(2)])
    },
    registered: async (tx, version, isNew) => {
      if (isNew) await createUserTables(tx, version, tables)
      if (!module) return
      await saveHandlersPath(tx, version.id, module.path)
      await storeCode(config, tx, version, module.files, log)
    },
  }
}

/** Every version keeps the tables that it was registered with, whatever the config now says. */
export function userProjections(
  config: Config,
  db: Database,
  logger: Logger,
  abandon?: AbortSignal,
): EngineContext['projectionsFor'] {
  const loaded = new Map<number, Handlers>()
  return async (version, source) => {
    const { tables = {}, handlers: stored } = version.definition as TablesDefinition
    const settings =
      config.sources.find(({ name }) => name === source) ??
      (await addedSourcesOf(config).read(db)).find((added) => added.settings.name === source)?.settings
    const laneState = await readLaneState(db, { versionId: version.id, source })
    if (!settings || !laneState) return { unavailable: 'the config no longer has this source' }
    const scope = scopeOf(settings, laneState.config.definition.contracts)
    const loosePaths = await hasLoosePaths(db, version.id)
    const mappings = Object.entries(tables).map(([name, mapping]) => [name, { ...mapping, loosePaths }])
    const log = logger.child({ source, app_version: version.appVersion })
    const projections: (MappedTables | HandlerProjection)[] = [
      new MappedTables(Object.fromEntries(mappings), scope, log),
    ]
    if (stored) {
      const handlers = loaded.get(version.id) ?? (await findHandlers(config, db, version, stored.code))
      if ('unavailable' in handlers) return handlers
      loaded.set(version.id, handlers)
      projections.push(new HandlerProjection(handlers, scope, { onError: config.onHandlerError, log, abandon }))
    }
    return projections.filter(({ isIdle }) => !isIdle)
  }
}

/** The very code that a version began with: the config's own, or the copy that the version stored. */
async function findHandlers(
  config: Config,
  db: Database,
  version: Version,
  code: Code,
): Promise<Handlers | { unavailable: string }> {
  const { module } = await declaredIn(config)
  if (module && isDeepStrictEqual(module.code, code)) return module.handlers
  const files = await findCode(config, db, version, code)
  if (files) return importHandlers(files, config.directory)
  return {
    unavailable:
      `the handlers of version "${version.appVersion}" have changed on disk, and this process has no key to a stored copy. ` +
      'Start it once with the config and handlers of that version, or give it the same delivery.secret_key',
  }
}

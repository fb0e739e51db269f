import type { SourceSettings } from '#core'
import type { Queryable } from '#postgres'
import type { EngineContext, VersionConfig } from './types.ts'

/** A source comes from this process's config, or else from the admin API. */

/** Its settings, or why this process has none. */
export async function settingsOf(
  context: EngineContext,
  source: string,
): Promise<SourceSettings | { unavailable: string }> {
  const configured = context.sources.find(({ name }) => name === source)
  if (configured) return configured
  const added = (await context.addedSources?.())?.find(({ settings }) => settings.name === source)
  if (!added) return { unavailable: 'the config no longer has this source' }
  return added.unavailable === undefined ? added.settings : { unavailable: added.unavailable }
}

/** Every source whose nodes this process can ask. */
export async function reachableSources(context: EngineContext): Promise<SourceSettings[]> {
  const added = (await context.addedSources?.()) ?? []
  return joined(
    context.sources,
    added.flatMap(({ settings, unavailable }) => (unavailable ? [] : settings)),
  )
}

/** The config with every source that a version must have. */
export async function withAddedSources(db: Queryable, config: VersionConfig): Promise<VersionConfig> {
  const added = (await config.addedSources?.(db)) ?? []
  return {
    ...config,
    sources: joined(
      config.sources,
      added.map(({ settings }) => settings),
    ),
  }
}

function joined(configured: SourceSettings[], added: SourceSettings[]): SourceSettings[] {
  return [...configured, ...added.filter((one) => !configured.some(({ name }) => name === one.name))]
}

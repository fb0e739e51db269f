import { dirname, join } from 'node:path'
import { ConfigError, type Logger } from '#core'
import { devConfig } from '../config/dev-config.ts'
import { findFile } from '../config/files.ts'
import { loadConfig } from '../config/load.ts'
import type { Config, Override } from '../config/types.ts'
import { findUnknownNames } from '../handlers/unknown-names.ts'
import { builtInViews, listViewFiles } from '../views/definitions.ts'
import type { GeneratedTypes } from './generated-types.ts'

/** `watch` is given the paths that matter without being read. */
export async function loadDevConfig(file: string, flags: Override[], watch: (file: string) => void): Promise<Config> {
  const path = findFile(file, process.cwd())
  watch(path)
  watch(join(dirname(path), '.env'))
  const config = devConfig(await loadConfig(path, process.env, flags))
  for (const rules of config.activities.rules) watch(findFile(rules, config.directory))
  // Their keeper would notice too, but a switch that a view has blocked is not tried again so soon.
  for (const view of listViewFiles(config)) watch(join(config.directory, view.path))
  return config
}

/** Loads all else that the config names, and throws for whatever is broken, before the running build is touched. */
export async function loadProject(config: Config, types: GeneratedTypes, log: Logger): Promise<void> {
  if (config.sources.length === 0)
    throw new ConfigError('The config has no source to index.', { remedy: 'Run "chainsink add NETWORK ADDRESS".' })
  // First, since the handlers import them.
  await types.update(config, log)
  const mistakes = (await findUnknownNames(config)).filter(({ isCertain }) => isCertain)
  if (mistakes.length > 0) throw new ConfigError(mistakes.map(({ message }) => message).join('\n'))
  builtInViews(config)
}

import { existsSync } from 'node:fs'
import { basename, dirname, resolve } from 'node:path'
import { ConfigError, isTable } from '#core'
import { borrowedOverrides, inDialect, sourceNames, unusedWarnings } from './borrowed-variables.ts'
import { Draft, type KeyPath } from './draft.ts'
import { configFiles, findFile } from './files.ts'
import { applyOverride, overridesIn, type RootKeys } from './overrides.ts'
import { acceptsAt, keysAt } from './schema-lookup.ts'
import { registerSecretsIn } from './secrets.ts'
import { rootSchema } from './sections/root.ts'
import { readSources } from './sources.ts'
import { checkAmbiguousNumbers, readToml } from './toml.ts'
import type { Config, Override } from './types.ts'
import { validate } from './validate.ts'
import { cleanVariables, expandVariables, readDotenv } from './variables.ts'

/**
 * Reads a config file. `flags` win over `env`, which wins over the `.env` beside the file, which wins over the file.
 * Throws one `ConfigError` that lists every problem.
 */
export async function loadConfig(
  file: string,
  env: NodeJS.ProcessEnv = process.env,
  flags: Override[] = [],
): Promise<Config> {
  const path = findFile(file, process.cwd())
  if (!existsSync(path)) {
    throw new ConfigError(`There is no config file at ${path}.`, {
      remedy: 'Name one with --config, or run `chainsink init` to write one.',
    })
  }
  return loadConfigText(configFiles(dirname(path)).text(basename(path)), path, env, flags)
}

/** `loadConfig` as if the file at an absolute path held this text. */
export async function loadConfigText(
  text: string,
  path: string,
  env: NodeJS.ProcessEnv = process.env,
  flags: Override[] = [],
): Promise<Config> {
  const directory = dirname(path)
  const files = configFiles(directory)
  const draft = readToml(text.replace(/^\ufeff+/, '').replace(/\r\n?/g, '\n'), basename(path))

  const schema = rootSchema(files)
  const rootKeys: RootKeys = new Map(
    keysAt(schema, []).map((key) => [key, { isTable: acceptsAt(schema, [key], 'object', 'record') }]),
  )
  draft.topLevelKeys = [...rootKeys].filter(([, key]) => !key.isTable).map(([name]) => name)
  const environment = cleanVariables(env)
  const used = new Set<string>()
  const dotenv = await readDotenv(directory, environment, used)
  const variables = new Map([...dotenv, ...environment])
  const overridden: KeyPath[] = []
  const apply = (overrides: Override[]): void => {
    overridden.push(...overrides.map((override) => applyOverride(draft, override)).filter((key) => key !== null))
  }
  apply([...overridesIn(dotenv, rootKeys, used, ' in .env'), ...overridesIn(environment, rootKeys, used)])
  apply(borrowedOverrides({ draft, variables, environment, overridden, used }))
  apply(flags.flatMap((flag) => forEachSource(flag, draft)))
  if (Object.keys(draft.root).length === 0 && draft.isValid) throw new ConfigError(`${path} is empty: it sets no key.`)
  checkAmbiguousNumbers(draft, overridden)
  expandVariables(draft, inDialect(variables, draft), overridden, used)
  return { ...(await finish(draft, path, directory)), warnings: unusedWarnings({ variables, used }) }
}

function forEachSource(flag: Override, draft: Draft): Override[] {
  if (flag.path[0] !== 'sources' || flag.path[1] !== '*') return [flag]
  return sourceNames(draft).map((name) => ({ ...flag, path: flag.path.with(1, name) }))
}

/** Reads a config from an object with the file's keys. The environment plays no part, and `${…}` is only text. */
export async function parseConfig(value: unknown, directory: string): Promise<Config> {
  if (!isTable(value)) throw new ConfigError('The config must be an object with the keys of config.toml.')
  return finish(new Draft('config', value), null, resolve(directory))
}

async function finish(draft: Draft, file: string | null, directory: string): Promise<Config> {
  registerSecretsIn(draft.root)
  const files = configFiles(directory)
  const settings = validate(draft, [], rootSchema(files))
  const sources = await readSources(draft, directory, files)
  if (!settings || !draft.isValid) throw draft.toError()
  return { ...settings, file, directory, sources, warnings: [], locate: (path) => draft.locate(path) }
}

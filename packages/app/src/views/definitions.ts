import { readdirSync, readFileSync, statSync } from 'node:fs'
import { join, sep } from 'node:path'
import { ConfigError, describeError, packagePath } from '#core'
import { parseViewFile, type ViewDefinition, ViewError } from '#views'
import { activityViews } from '#views/activities'
import { configFiles } from '../config/files.ts'
import { suggest } from '../config/suggest.ts'
import type { Config } from '../config/types.ts'
import { loadRules, rulePathsInUse } from './activity-rules.ts'

export interface ViewFile {
  /** From the config's folder, with forward slashes. */
  path: string
  /** Changes when it is saved. */
  stamp: string
}

export interface Definitions {
  views: ViewDefinition[]
  /** What is wrong with each file that could not be read, by path. */
  unreadable: Map<string, Error>
}

/** Views that code makes from the config. Each gives its origin as `pack NAME`, which keeps typed views off its name. */
const GENERATED: ((config: Config) => ViewDefinition[])[] = [
  (config) => activityViews(loadRules(config, rulePathsInUse(config)).books),
]

/** Users of earlier releases were free to take these names, so no other shipped view or route may read them. */
const GIVING_WAY = ['token_transfers', 'token_balances', 'daily_balances', 'daily_token_supply']

/** Anything larger beside the config is a dump. */
const LARGEST_BESIDE_CONFIG = 2 ** 20

/** The chosen packs' views, and those made by code. */
export function builtInViews(config: Config): ViewDefinition[] {
  const sources = config.sources.map(({ name }) => name)
  const packs = Object.entries(config.views).flatMap(([pack, parameters]) => {
    if (!parameters) return []
    const { source } = parameters
    if (source !== undefined && sources.length > 0 && !sources.includes(source)) {
      const where = config.locate(['views', pack, 'source'])
      throw new ConfigError(`${where}: views.${pack}.source "${source}" is not a source. ${suggest(source, sources)}`)
    }
    return readdirSync(packagePath('views', pack))
      .filter((file) => file.endsWith('.sql'))
      .map((file) =>
        parseViewFile(`pack ${pack}/${file}`, readFileSync(packagePath('views', pack, file), 'utf8'), parameters),
      )
      .map((view): ViewDefinition => (GIVING_WAY.includes(view.name) ? { ...view, givesWay: true } : view))
  })
  return [...packs, ...GENERATED.flatMap((generate) => generate(config))]
}

/** The `.sql` files beside the config and anywhere in its `views/`. Hidden files and packs' folders are passed over. */
export function listViewFiles({ directory, file }: Config): ViewFile[] {
  const stats = (path: string): ReturnType<typeof statSync> =>
    statSync(join(directory, path), { throwIfNoEntry: false })
  const nested = stats('views')?.isDirectory()
    ? readdirSync(join(directory, 'views'), { recursive: true, encoding: 'utf8' }).map(
        (path) => `views/${path.replaceAll(sep, '/')}`,
      )
    : []
  const packs = nested.filter((path) => path.endsWith('/pack.toml')).map((path) => path.slice(0, -'pack.toml'.length))
  // A config given as an object has no file for others to lie beside.
  return [...(file === null ? [] : readdirSync(directory)), ...nested]
    .filter((path) => /\.sql$/i.test(path) && !/(^|\/)[.#~]/.test(path) && !packs.some((pack) => path.startsWith(pack)))
    .sort()
    .flatMap((path) => {
      const found = stats(path)
      if (!found?.isFile() || (!path.includes('/') && found.size > LARGEST_BESIDE_CONFIG)) return []
      return { path, stamp: `${found.size} ${found.mtimeMs} ${found.ctimeMs}` }
    })
}

/** Adds users' files to the built-in views. A name belongs to the first that has it. */
export function readDefinitions(config: Config, builtIn: ViewDefinition[], files: ViewFile[]): Definitions {
  const views = [...builtIn]
  const unreadable = new Map<string, Error>()
  for (const { path } of files) {
    try {
      const view = parseViewFile(path, configFiles(config.directory).text(path))
      const namesake = views.find(({ name }) => name === view.name)
      if (namesake?.givesWay) views.splice(views.indexOf(namesake), 1)
      else if (namesake)
        throw new ViewError(path, view.query.line, `the name "${view.name}" is taken by ${namesake.origin}.`)
      views.push(view)
    } catch (error) {
      unreadable.set(path, new Error(describeError(error)))
    }
  }
  return { views, unreadable }
}

import { realpathSync } from 'node:fs'
import { ConfigError, type ContractConfig, type SourceSettings } from '#core'
import {
  type Handlers,
  type MappedColumn,
  mappedTable,
  type Selector,
  type SourceScope,
  selecting,
  type TableMapping,
} from '#engine/handlers'
import type { TableSpec, UserTable } from '#sink/user-tables'
import { resolveModule } from '../config/import-module.ts'
import { suggest } from '../config/suggest.ts'
import type { Config } from '../config/types.ts'
import { importHandlers } from './module.ts'
import { type Code, codeOf, type ModuleFiles, pathFrom, placeOf, readModule } from './module-files.ts'
import { checkRegisteredEntries } from './registered-entries.ts'

/** The part of a version's `definition` that says what users' tables hold. */
export type TablesDefinition = {
  tables?: Record<string, TableMapping>
  handlers?: { tables: Record<string, TableSpec>; code: Code }
}

/** The tables and handlers of a config. */
export interface Declared {
  definition: TablesDefinition
  tables: UserTable[]
  /** `path` starts from the config's folder. */
  module: { path: string; files: ModuleFiles; code: Code; handlers: Handlers } | null
}

const declared = new WeakMap<Config, Promise<Declared>>()

/** Read once for a config, so that editing the files changes nothing in a running process. */
export function declaredIn(config: Config): Promise<Declared> {
  const result = declared.get(config) ?? declare(config)
  declared.set(config, result)
  return result
}

export function scopeOf({ name, adapter }: SourceSettings, contracts: ContractConfig[]): SourceScope {
  return { name, contracts, spellAddress: (text) => adapter.spellAddress(text) }
}

export async function findModule(path: string, config: Config): Promise<string | null> {
  const file = await resolveModule(path, config.directory)
  return file && realpathSync(file)
}

async function declare(config: Config): Promise<Declared> {
  const module = await loadModule(config)
  checkRegisteredEntries(config, module?.handlers)
  const tables = [...(module?.handlers.tables ?? [])]
  const definition: TablesDefinition = {}
  for (const [at, entry] of config.tables.entries()) {
    const mapping = mappingOf(entry)
    const table = mappedTable(entry.name, mapping)
    const problem = tables.some(({ name }) => name === entry.name)
      ? 'another table has this name'
      : (problemWithColumns(entry) ?? table.problem() ?? problemWithSelector(mapping, config))
    if (problem) throw new ConfigError(`${config.locate(['tables', at])}: table "${entry.name}": ${sentence(problem)}`)
    tables.push(table)
    definition.tables = { ...definition.tables, [entry.name]: mapping }
  }
  if (module) {
    const specs = module.handlers.tables.map(({ name, spec }) => [name, spec])
    definition.handlers = { tables: Object.fromEntries(specs), code: module.code }
  }
  return { definition, tables, module }
}

async function loadModule(config: Config): Promise<Declared['module']> {
  if (config.handlers === undefined) return null
  const file = await findModule(config.handlers, config)
  if (!file) {
    throw new ConfigError(`${config.locate(['handlers'])}: handlers: there is no module "${config.handlers}".`, {
      remedy: "Give its path from the config's folder.",
    })
  }
  const home = realpathSync(config.directory)
  const files = await readModule(file, home)
  const handlers = await importHandlers(files, home)
  for (const { selector } of [...handlers.registrations, ...(handlers.registering ?? [])]) {
    const problem = problemWithSelector(selector, config)
    if (problem)
      throw new ConfigError(
        `${placeOf(selector.contract ?? selector.source, files)}: the handler of ${selector.event ?? 'any event'}: ${sentence(problem)}`,
      )
  }
  return { path: `./${pathFrom(home, file)}`, files, code: codeOf(files), handlers }
}

type Entry = Config['tables'][number]

function mappingOf({ name: _name, columns, ...rest }: Entry): TableMapping {
  const mapped = columns.map(({ name, path, ...others }): [string, MappedColumn] => [
    name,
    { ...others, path: path ?? [rest.each ? 'item' : 'args', name] },
  ])
  return { ...rest, columns: Object.fromEntries(mapped) }
}

function problemWithColumns({ columns, each }: Entry): string | undefined {
  const names = [...columns.map(({ name }) => name), 'misfits']
  const repeated = names.find((name, at) => names.indexOf(name) !== at)
  if (repeated) return `it would have two columns named "${repeated}"`
  const paths = each ? [each] : columns.map(({ path }) => path)
  return paths.some((path) => path?.[0] === 'item') ? '"item" is for the columns of a table that has "each"' : undefined
}

/** A selector that can match nothing is a slip, which would otherwise show only as an empty table. */
function problemWithSelector(selector: Selector, { sources }: Config): string | undefined {
  const { source, contract } = selector
  const scopes = sources
    .filter(({ name }) => name === (source ?? name))
    .map((settings) => scopeOf(settings, settings.definition.contracts))
  const names = sources.map(({ name }) => name)
  if (source !== undefined && scopes.length === 0) return `there is no source "${source}". ${suggest(source, names)}`
  if (contract === undefined || scopes.some((scope) => selecting(selector, scope))) return undefined
  const known = scopes.flatMap(({ contracts }) => contracts.flatMap(({ name }) => name ?? []))
  return `no configured contract has the name or address "${contract}"${known.length > 0 ? `. ${suggest(contract, known)}` : ''}`
}

function sentence(text: string): string {
  return text.endsWith('?') ? text : `${text}.`
}

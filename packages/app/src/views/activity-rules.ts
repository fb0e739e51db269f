import { readdirSync, readFileSync, statSync } from 'node:fs'
import { join, relative } from 'node:path'
import { ConfigError, packagePath } from '#core'
import { compileRules, type Rulebook, type RuleFile, ruleFileSchema } from '#views/activities'
import { BUILT_IN_CHAINS } from '../config/adapters.ts'
import type { Draft } from '../config/draft.ts'
import { configFiles, findFile } from '../config/files.ts'
import { SHIPPED_RULES } from '../config/sections/activities.ts'
import { suggest } from '../config/suggest.ts'
import { readToml } from '../config/toml.ts'
import type { Config } from '../config/types.ts'
import { validate } from '../config/validate.ts'

export function shippedRulePath(name: string): string {
  return packagePath('rules', `${name}.toml`)
}

/** The absolute paths of the config's rule files, then of the shipped ones. A folder stands for its `.toml` files. */
export function rulePaths({ activities, directory, locate }: Config): string[] {
  const own = activities.rules.flatMap((written, index) => {
    const path = findFile(written, directory)
    const found = statSync(path, { throwIfNoEntry: false })
    if (!found) {
      throw new ConfigError(
        `${locate(['activities', 'rules', index])}: activities.rules: there is no file or folder ${path}.`,
      )
    }
    if (!found.isDirectory()) return path
    const names = readdirSync(path).filter((name) => /^[^.#~].*\.toml$/i.test(name))
    return names.sort().map((name) => join(path, name))
  })
  return [...own, ...SHIPPED_RULES.filter((name) => !activities.skip.includes(name)).map(shippedRulePath)]
}

/** The same without the shipped files of chains that no source is on, which every start would otherwise parse. */
export function rulePathsInUse(config: Config): string[] {
  const chains = config.sources.map(({ definition }) => definition.chain)
  const unused = SHIPPED_RULES.map(shippedRulePath).filter((path) => {
    const chain = /^chain = "(\w+)"$/m.exec(readFileSync(path, 'utf8'))?.[1]
    return chain !== undefined && !chains.includes(chain)
  })
  return rulePaths(config).filter((path) => !unused.includes(path))
}

function readRuleFile(config: Config, path: string, drafts: Draft[]): RuleFile | undefined {
  const shipped = SHIPPED_RULES.find((name) => shippedRulePath(name) === path)
  const name = shipped ?? relative(config.directory, path)
  const draft = readToml(configFiles(config.directory).text(path), name)
  drafts.push(draft)
  draft.topLevelKeys = ['platform', 'chain', 'sources', 'transaction_span', 'message_key']
  if (Object.keys(draft.root).length === 0) draft.report(['rules'], 'is required: the file is empty')
  const parsed = validate(draft, [], ruleFileSchema)
  if (!parsed) return undefined

  const chains = [...new Set([...BUILT_IN_CHAINS, ...config.sources.map(({ definition }) => definition.chain)])]
  const chain = chains.find((known) => known.toLowerCase() === parsed.chain?.toLowerCase())
  if (parsed.chain && !chain) draft.report(['chain'], `cannot be "${parsed.chain}". ${suggest(parsed.chain, chains)}`)
  const sources = config.sources.map((source) => source.name)
  const stranger = sources.length > 0 && parsed.sources?.find((source) => !sources.includes(source))
  if (stranger) draft.report(['sources'], `"${stranger}" is not a source. ${suggest(stranger, sources)}`)
  return { ...parsed, chain, name, report: (key, problem) => draft.report(key, problem) }
}

/** Throws one `ConfigError` with the file, line and key of every mistake. `files` are in the order of `paths`. */
export function loadRules(config: Config, paths = rulePaths(config)): { files: RuleFile[]; books: Rulebook[] } {
  const drafts: Draft[] = []
  const files = [...new Set(paths)].flatMap((path) => readRuleFile(config, path, drafts) ?? [])
  const books = compileRules(files, config.sources)
  const problems = drafts.filter((draft) => !draft.isValid).map((draft) => draft.toError().message)
  if (problems.length > 0) throw new ConfigError(problems.join('\n'))
  return { files, books }
}

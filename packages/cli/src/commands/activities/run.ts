import { existsSync } from 'node:fs'
import { findFile, loadConfig, SHIPPED_RULES, suggest } from '#app/config'
import { createLogger } from '#app/logging'
import { type CommandContext, withFetchedWallet, withStore } from '#app/service'
import { loadClassifier, loadRules, rulePaths, shippedRulePath } from '#app/views'
import { ChainsinkError, ConfigError, type SourceSettings } from '#core'
import {
  accountingCsv,
  activityFilterSchema,
  type Classifier,
  type RuleFile,
  streamActivities,
  type Trial,
  tryRules,
} from '#views/activities'
import { type ControlOptions, print, readRequest } from '../../control.ts'
import { stopSignal } from '../../stop-signal.ts'
import { showProgress } from '../../terminal/progress.ts'
import { asUsage, inJson, jsonLines, type OutputOptions, readWithoutTimeout, writeOutput } from '../export/run.ts'

interface HistoryOptions extends OutputOptions {
  fetch?: boolean
  refetch?: boolean
}

export async function exportActivities(account: string, options: HistoryOptions): Promise<void> {
  const { format, output } = options
  const filter = readRequest(activityFilterSchema, options)
  const write = (context: CommandContext, classifier: Classifier | undefined): Promise<void> =>
    readWithoutTimeout(context, async (snapshot) => {
      const sources = await snapshot.sources()
      if (sources.every(({ spelling }) => spelling.spellAddress(account.trim()) === null)) {
        throw new ConfigError(`"${account}" is not an address on any source's chain.`)
      }
      const batches = streamActivities(snapshot, { ...filter, account, classifier })
      const unscaled = new Set<string>()
      await writeOutput(
        format === 'csv' ? accountingCsv(batches, unscaled) : inJson(jsonLines(batches), format),
        output,
      )
      if (unscaled.size > 0) console.error(unknownDecimals(unscaled.size))
    }).catch(asUsage)
  if (!options.fetch && !options.refetch)
    return withStore(options, async (context) => write(context, await loadClassifier(context.config)))

  const config = await loadConfig(options.config)
  const classifier = await loadClassifier(config)
  const log = createLogger(config.logLevel)
  const request = {
    address: account,
    sources: filter.source,
    fromBlock: filter.from_block,
    afresh: options.refetch,
    watch: (db: CommandContext['db']) => showProgress(db, log),
  }
  const notes = await withFetchedWallet(config, request, { log, signal: stopSignal(log) }, (context) =>
    write(context, classifier),
  )
  // Whatever the log level, and apart from the rows.
  console.error(notes.join('\n'))
}

function unknownDecimals(count: number): string {
  const tokens = count === 1 ? '1 token' : `${count} tokens`
  return `The decimals of ${tokens} are unknown, so those amounts are only in the _units columns. A rule file's "coins" can give them.`
}

interface TrialOptions extends ControlOptions {
  source?: string
  account?: string
}

/** The file need not be in the config. It goes first, as a user's own file would. */
export function tryRuleFile(written: string, hash: string, options: TrialOptions): Promise<void> {
  return withStore(options, async ({ config, db }) => {
    const names = config.sources.map(({ name }) => name)
    if (options.source !== undefined && !names.includes(options.source)) {
      throw new ConfigError(`--source "${options.source}" is not a source. ${suggest(options.source, names)}`)
    }
    const candidates = [process.cwd(), config.directory].map((directory) => findFile(written, directory))
    if (SHIPPED_RULES.includes(written)) candidates.unshift(shippedRulePath(written))
    const path = candidates.find(existsSync) ?? (candidates[0] as string)
    const configured = rulePaths(config)
    const paths = [...new Set(configured.includes(path) ? configured : [path, ...configured])]
    const { files, books } = loadRules(config, paths)

    const found: Trial[][] = []
    for (const [at, book] of books.entries()) {
      const { name, adapter } = config.sources[at] as SourceSettings
      const spelled = adapter.spellHash(hash.trim())
      if (spelled === null || (options.source ?? name) !== name) continue
      const trials = await tryRules(db, book, files[paths.indexOf(path)] as RuleFile, spelled)
      const only = options.account && (adapter.spellAddress(options.account) ?? options.account)
      if (trials) found.push(trials.filter(({ account }) => !only || account === only))
    }
    if (found.length === 0) {
      throw new ChainsinkError('not_found', `No indexed row belongs to transaction ${hash}.`, {
        remedy: 'Rules read what is stored: index its block and its contracts first.',
      })
    }
    print(options, found.flat(), (trials) => (trials.length > 0 ? trials.flatMap(trialLines) : [nobody(options)]))
  })
}

function nobody({ account }: TrialOptions): string {
  return `The transaction is no activity of ${account ?? 'any account'}. A rule can name one with adds_account.`
}

function trialLines({ source, account, activity: { type, platform, verified }, rules }: Trial): string[] {
  const origin =
    verified === null ? 'no rule matches' : `${platform ?? 'no platform'}, ${verified ? '' : 'not '}verified`
  return [
    `${account} on ${source}: ${type} (${origin})`,
    ...rules.flatMap(({ rule, type, matches, checks, beaten_by }) => [
      `  ${rule} ${type}: ${matches ? 'matches' : 'does not match'}${beaten_by ? `, but ${beaten_by} goes first` : ''}`,
      ...checks.map(({ passed, reason }) => `    ${passed ? 'ok  ' : 'FAIL'} ${reason}`),
    ]),
  ]
}

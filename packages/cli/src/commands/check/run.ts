import { type Config, loadConfig } from '#app/config'
import { declaredIn } from '#app/handlers'
import { printable } from '#app/logging'
import { openSaved } from '#app/saved'
import { ConfigError, describeError, redact } from '#core'
import type { GlobalOptions } from '../define.ts'
import { checkDatabase } from './database.ts'
import { type Finding, failed, ok, warning } from './finding.ts'
import { checkNames } from './names.ts'
import { checkSource } from './source.ts'

const MARKS = { ok: 'ok  ', warning: 'warn', failed: 'FAIL' }

export async function check(options: GlobalOptions & { json?: boolean }): Promise<void> {
  const findings: Finding[] = []
  const report = (...found: Finding[]): void => {
    for (const { endpoint, ...rest } of found) {
      const finding = { ...rest, endpoint: endpoint && redact(endpoint) }
      if (!options.json) console.log(findingLines(finding, findings.at(-1)).join('\n'))
      findings.push(finding)
    }
  }

  let isConfigGood = false
  try {
    isConfigGood = await checkAll(await loadConfig(options.config), report)
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error
    report({ subject: 'config', ...failed(error.message) })
  }
  const count = (status: Finding['status']): number => findings.filter((finding) => finding.status === status).length
  const passed = count('failed') === 0
  const summary = `\n${passed ? 'Ready to start' : 'Not ready'}: ${count('failed')} failed, ${count('warning')} to look at.`
  console.log(options.json ? JSON.stringify({ ok: passed, findings }, null, 2) : summary)
  if (!passed) process.exitCode = isConfigGood ? 1 : 2
}

/** False when the fault lies in the config itself. */
async function checkAll(config: Config, report: (...found: Finding[]) => void): Promise<boolean> {
  const subject = 'config'
  report({ subject, ...ok(`${config.file} is valid.`) })
  for (const message of config.warnings) report({ subject, status: 'warning', message })
  if (config.sources.length === 0) {
    report({ subject, ...warning('It has no source, so nothing is indexed.', 'Run "chainsink add NETWORK ADDRESS".') })
  }
  const declared = await declaredIn(config).catch((error: unknown) =>
    report({ subject, ...failed(describeError(error)) }),
  )
  if (declared && (declared.module || config.tables.length > 0))
    report({ subject, ...ok('Its tables and handlers load.') })
  for (const files of Object.values(openSaved(config.directory))) {
    for (const { message } of (await files.list()).problems) report({ subject, status: 'warning', message })
  }

  const { verdicts, indexed, needsBump, definitions = [] } = await checkDatabase(config, Boolean(declared))
  const names = declared ? await checkNames(config, definitions) : []
  report(...names.map((verdict) => ({ subject, ...verdict })))
  report(...verdicts.map((verdict) => ({ subject: 'database', ...verdict })))
  const sources = config.sources.map((source) => checkSource(source, config, indexed.get(source.name)))
  for (const findings of sources) report(...(await findings))
  return Boolean(declared) && !needsBump && names.every(({ status }) => status !== 'failed')
}

function findingLines({ subject, endpoint, status, message, fix }: Finding, previous?: Finding): string[] {
  const isNew = previous?.subject !== subject || previous.endpoint !== endpoint
  const [first, ...rest] = message.split('\n')
  return [
    ...(isNew ? [endpoint ? `${subject} at ${endpoint}` : subject] : []),
    `  ${MARKS[status]}  ${first}`,
    ...[...rest, ...(fix ? [`Fix: ${fix}`] : [])].map((line) => `        ${line}`),
  ].map(printable)
}

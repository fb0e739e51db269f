import { userTablesOf } from '#app/handlers'
import { printable } from '#app/logging'
import { engineContext, withStore } from '#app/service'
import { activateVersion, describePlan, planBump } from '#engine'
import { diffRequest } from '#sink/admin'
import {
  type DiffCounts,
  type DiffGroup,
  diffVersions,
  dropVersion,
  summariseVersions,
  type TableDiff,
  type VersionDiff,
} from '#sink/versions'
import { type ControlOptions, print, readRequest, shortTime, withAdminLog, withEngine } from '../../control.ts'
import { showProgress } from '../../terminal/progress.ts'
import { tableLines } from '../../terminal/table.ts'

const COUNTS = ['added', 'removed', 'changed'] as const

export async function list(options: ControlOptions): Promise<void> {
  print(options, await withStore(options, ({ db }) => summariseVersions(db)), (versions) =>
    tableLines(
      ['version', 'status', 'events', 'created', 'activated', 'blocks'],
      versions.map((version) => [
        version.app_version,
        version.requested ? `${version.status}, requested` : version.status,
        version.sources.reduce((sum, { events }) => sum + events, 0).toLocaleString('en-US'),
        shortTime(version.created_at),
        shortTime(version.activated_at),
        version.sources.map(({ name, block }) => `${name} ${block ?? 'none'}`).join(', '),
      ]),
    ),
  )
}

export async function plan(options: ControlOptions & { rebuild?: boolean }): Promise<void> {
  const planned = await withStore({ ...options, readOnly: true }, async ({ config, db, log }) => {
    const { appVersion, sources } = config
    const wanted = { appVersion, sources, ...(await userTablesOf(config)), rebuild: options.rebuild }
    return planBump(engineContext(config, db, log), wanted)
  })
  print(options, planned, (one) => describePlan(one).map(printable))
}

export async function diff(options: ControlOptions & { a: string; b: string }): Promise<void> {
  const request = readRequest(diffRequest, options)
  print(options, await withAdminLog(options, 'diffVersions', request, ({ db }) => diffVersions(db, request)), diffLines)
}

function diffLines({ a, b, same, added, removed, changed, sources, groups, tables }: VersionDiff): string[] {
  const events = `${added} events added, ${removed} removed, ${changed} changed`
  const summary = same || groups.length > 0 ? `${events}.` : 'the events are the same, but other tables differ.'
  const eventRows = groups.map((group) => [group.source, group.contract, group.name, ...countsOf(group)])
  const tableRows = tables.map((table) => [table.source, table.table, ...countsOf(table), table.not_compared])
  const samples = [...groups.flatMap(eventSamples), ...tables.flatMap(tableSamples)].map(printable)
  const others =
    tables.length > 0
      ? ' Some rows of other tables are too new to compare, and may differ.'
      : ' No other table differs.'
  return [
    `From ${a} to ${b}: ${summary}${same ? others : ''}`,
    ...sources.flatMap(({ name, to_block: to }) => (to === null ? [] : [`${name}: compared up to block ${to}`])),
    ...(groups.length > 0 ? ['', ...tableLines(['source', 'contract', 'name', ...COUNTS], eventRows)] : []),
    ...(tables.length > 0 ? ['', ...tableLines(['source', 'table', ...COUNTS, 'too new to compare'], tableRows)] : []),
    ...(samples.length > 0 ? ['', ...samples] : []),
  ]
}

function countsOf(counts: DiffCounts): number[] {
  return COUNTS.map((change) => counts[change])
}

function eventSamples({ source, samples }: DiffGroup): string[] {
  return samples.flatMap((sample) => [
    `${sample.change}: ${source} block ${sample.block_number} event ${sample.event_index}`,
    ...sideLines(sample),
  ])
}

function tableSamples({ source, table, samples }: TableDiff): string[] {
  return samples.flatMap((sample) => [
    `${sample.change}: ${source} ${table} ${JSON.stringify(sample.key)}`,
    ...sideLines(sample),
  ])
}

function sideLines({ a, b }: { a: object | null; b: object | null }): string[] {
  return [...(a ? [`  - ${JSON.stringify(a)}`] : []), ...(b ? [`  + ${JSON.stringify(b)}`] : [])]
}

export async function activate(appVersion: string, options: ControlOptions): Promise<void> {
  const request = { app_version: appVersion }
  const activated = await withEngine(options, 'activateVersion', request, (context, signal) => {
    const progress = showProgress(context.db, context.log)
    return activateVersion(context, { ...request, mayIndex: true }, signal).finally(progress.stop)
  })
  print(options, activated, ({ previous }) => [
    previous === appVersion
      ? `Version ${appVersion} is already active.`
      : `Version ${appVersion} is active, and ${previous} is retired.`,
  ])
}

export async function drop(appVersion: string, options: ControlOptions): Promise<void> {
  await withAdminLog(options, 'dropVersion', { app_version: appVersion }, async ({ db, config }) => {
    await dropVersion(db, appVersion)
    console.log(`Version ${appVersion} is dropped. What it archived is kept.`)
    if (config.appVersion !== appVersion) return
    console.log(`It is still the app_version (${config.locate(['app_version'])}): the next start will index it anew.`)
  })
}

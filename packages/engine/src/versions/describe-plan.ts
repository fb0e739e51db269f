import { describeError } from '#core'
import { listVersions } from '#sink/versions'
import type { EngineContext, VersionConfig } from '../types.ts'
import { type BumpPlan, type PlannedSpan, planBump, type SourcePlan } from './bump-plan.ts'
import { REBUILD_REASONS } from './reuse.ts'

const MOST_SPANS_SHOWN = 3
const TIME_UNITS: [name: string, size: number][] = [
  ['h', 3600],
  ['min', 60],
  ['s', 1],
]
const DISK_UNITS: [name: string, size: number][] = [
  ['TB', 1e12],
  ['GB', 1e9],
  ['MB', 1e6],
  ['kB', 1e3],
]
const TABLES = {
  none: '',
  copy: ' Copy your tables, which did not change.',
  some: ' Copy your tables that did not change, and rebuild the others from the events.',
  rebuild: ' Rebuild your tables from the events.',
}

/** Logs the plan, if registering the config will be a bump. A plan that fails must not stop that. */
export async function logBumpPlan(context: EngineContext, config: VersionConfig): Promise<void> {
  const { db, log } = context
  const versions = await listVersions(db)
  if (versions.length === 0 || versions.some(({ appVersion }) => appVersion === config.appVersion)) return
  try {
    const plan = await planBump(context, config)
    for (const source of plan.sources) log.info({ ...source }, `plan: ${describeSource(source)}`)
    const { app_version, seconds, bytes } = plan
    log.info({ app_version, seconds, bytes }, `plan: ${describeTotal(plan)}`)
  } catch (error) {
    log.warn({ error: describeError(error) }, 'the bump could not be estimated')
  }
}

/** The lines of `chainsink versions plan`. */
export function describePlan(plan: BumpPlan): string[] {
  const heading = plan.bumped
    ? `From ${plan.active} to ${plan.app_version}:`
    : `Version ${plan.app_version} exists already. If you change app_version:`
  return [heading, ...plan.sources.map((source) => `  ${describeSource(source)}`), describeTotal(plan)]
}

function describeSource({ source, reason, shared_with: sharedWith, tables, events, fetch }: SourcePlan): string {
  const count = `${events.toLocaleString('en-US')} events`
  if (reason === null) return `${source}: Reuse the ${count} of ${sharedWith}.${TABLES[tables]}`
  const work = reason === 'new_source' ? 'Index it' : `Rebuild about ${count}`
  const archived = `The archive has every final block${reason === 'handlers_register' ? ', unless they choose others now' : ''}.`
  const origin = fetch.length === 0 ? archived : `Fetch ${describeSpans(fetch)}.`
  return `${source}: ${work}, because ${REBUILD_REASONS[reason]}. ${origin}${TABLES[tables]}`
}

function describeSpans(spans: PlannedSpan[]): string {
  const shown = spans.slice(0, MOST_SPANS_SHOWN).map(({ from, to }) => `${from ?? 'its start'} to ${to ?? 'the head'}`)
  const more = spans.length - shown.length
  return `the blocks from ${shown.join(', from ')}${more > 0 ? `, and ${more} more ranges` : ''}`
}

function describeTotal({ sources, seconds, bytes }: BumpPlan): string {
  const fetches = sources.some(({ fetch }) => fetch.length > 0)
  const cost = `About ${inUnits(Math.max(1, seconds), TIME_UNITS)} and ${inUnits(bytes, DISK_UNITS)} more disk`
  return fetches ? `${cost}, plus the time and the rows of what is fetched.` : `${cost}.`
}

/** In the largest unit of which there are at least two. */
function inUnits(amount: number, units: [name: string, size: number][]): string {
  const [name, size] = units.find(([, unit]) => amount >= 2 * unit) ?? units.at(-1) ?? ['', 1]
  return `${Math.round(amount / size)} ${name}`
}

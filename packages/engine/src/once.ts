import type { Queryable } from '#postgres'
import { caughtUpSources, isLevel, listLaneStates, readVersionProgress, type SourceStatus } from '#sink/lanes'
import type { Version } from '#sink/versions'
import type { Lanes } from './lane/lanes.ts'
import type { EngineContext } from './types.ts'

export interface Outcome {
  errors: string[]
}

/** How one source stands in a run that is to end. `stuck` ones have an error. */
interface Standing {
  source: string
  state: 'finished' | 'running' | 'paused' | 'waiting' | 'stuck'
  error: string | null
}

interface Run {
  context: EngineContext
  lanes: Lanes
  switchDue: boolean
  ageMs: number
}

/** Null while a `once` run should go on. It is for the first of `versions`. A second writes rows that the first shares. */
export async function judgeOnce(run: Run, [version, lender]: [Version, Version?]): Promise<Outcome | null> {
  const { db, log } = run.context
  const shared = lender ? await sharedSources(db, version, lender) : []
  const lent = lender ? (await standingsOf(run, lender)).filter(({ source }) => shared.includes(source)) : []
  const own = await standingsOf(run, version)
  if ([...lent, ...own].some(({ state }) => state === 'running')) return null
  if (own.every(({ state }) => state === 'finished')) {
    // Asked last, so that it covers all that the writers have committed.
    if (run.switchDue || !(await listLaneStates(db, version.id)).every(isLevel)) return null
  }

  for (const { source, state } of own) {
    if (state === 'paused') log.warn({ source }, 'source is paused and was not indexed')
    if (state === 'waiting') log.warn({ source }, 'source waits for a scan window and was not indexed')
  }
  for (const { source, error } of lent.filter(({ state }) => state === 'stuck'))
    log.warn({ source, error }, 'source shares the rows of the active version, and goes no further until the switch')
  return { errors: own.filter(({ state }) => state === 'stuck').map(({ source, error }) => `${source}: ${error}`) }
}

/** A source that another process runs is finished when that one has reached a fresh head. */
async function standingsOf({ context, lanes, switchDue, ageMs }: Run, version: Version): Promise<Standing[]> {
  const caughtUp = await caughtUpSources(context.db, version.id, ageMs)
  const judge = ({ name, state }: SourceStatus): Standing['state'] => {
    const own = lanes.progressOf({ versionId: version.id, source: name })
    // A state left by an earlier run counts for nothing.
    const stuck = own ? own.state === 'failed' && state === 'failed' : state === 'stalled' || state === 'frozen'
    if (state === 'paused') return 'paused'
    if (context.mayScan?.() === false) return 'waiting'
    if (stuck || (own?.stalled && switchDue)) return 'stuck'
    return caughtUp.includes(name) && !lanes.hasStartBlock(version, name) ? 'finished' : 'running'
  }
  const { sources } = await readVersionProgress(context.db, version)
  return sources.map((status) => ({ source: status.name, state: judge(status), error: status.error }))
}

async function sharedSources(db: Queryable, one: Version, other: Version): Promise<string[]> {
  const others = await listLaneStates(db, other.id)
  return (await listLaneStates(db, one.id))
    .filter(({ source, storeId }) => others.some((lane) => lane.source === source && lane.storeId === storeId))
    .map(({ source }) => source)
}

import type { Queryable } from '#postgres'
import { caughtUpSources, isLevel, listLaneStates, readVersionProgress } from '#sink/lanes'
import type { Version } from '#sink/versions'
import type { Lanes } from './lane/lanes.ts'
import type { EngineContext } from './types.ts'

export interface Outcome {
  errors: string[]
}

interface Tally extends Outcome {
  paused: string[]
  waiting: string[]
  unfinished: boolean
}

/**
 * Null while a `once` run should go on. It is for the first of `versions`; any other writes rows that this one shares.
 * A source that another process runs counts when that one has reached a fresh head.
 */
export async function judgeOnce(
  context: EngineContext,
  lanes: Lanes,
  versions: Version[],
  switchDue: boolean,
  ageMs: number,
): Promise<Outcome | null> {
  const { db, log } = context
  const [version, lender] = versions as [Version, Version?]
  const tally: Tally = { errors: [], paused: [], waiting: [], unfinished: false }
  const judge = async (judged: Version, only: string[] | null, cause = ''): Promise<void> => {
    const caughtUp = await caughtUpSources(db, judged.id, ageMs)
    for (const { name, state, error } of (await readVersionProgress(db, judged)).sources) {
      if (only && !only.includes(name)) continue
      const own = lanes.progressOf({ versionId: judged.id, source: name })
      // A state left by an earlier run counts for nothing.
      const stuck = own ? own.state === 'failed' && state === 'failed' : state === 'stalled' || state === 'frozen'
      if (state === 'paused') tally.paused.push(name)
      else if (context.mayScan?.() === false) tally.waiting.push(name)
      else if (stuck || (own?.stalled && switchDue)) tally.errors.push(`${name}: ${cause}${error}`)
      else if (!caughtUp.includes(name) || lanes.hasStartBlock(judged, name)) tally.unfinished = true
    }
  }
  if (lender) {
    const cause = `its rows are shared with version "${lender.appVersion}", which writes them until the switch. `
    await judge(lender, await sharedSources(db, version, lender), cause)
  }
  await judge(version, null)
  const { errors, paused, waiting, unfinished } = tally
  if (unfinished || (switchDue && errors.length + paused.length + waiting.length === 0)) return null
  // Last, so that it takes in all that the writers have committed.
  if (errors.length + paused.length + waiting.length === 0 && !(await listLaneStates(db, version.id)).every(isLevel))
    return null
  for (const source of new Set(paused)) log.warn({ source }, 'source is paused and was not indexed')
  for (const source of new Set(waiting)) log.warn({ source }, 'source waits for a scan window and was not indexed')
  return { errors }
}

async function sharedSources(db: Queryable, one: Version, other: Version): Promise<string[]> {
  const others = await listLaneStates(db, other.id)
  return (await listLaneStates(db, one.id))
    .filter(({ source, storeId }) => others.some((lane) => lane.source === source && lane.storeId === storeId))
    .map(({ source }) => source)
}

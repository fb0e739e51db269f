import { caughtUpSources, readVersionProgress } from '#sink/lanes'
import type { Version } from '#sink/versions'
import type { Lanes } from './lane/lanes.ts'
import type { EngineContext } from './types.ts'

export interface Outcome {
  errors: string[]
}

/** Null while a `once` run should go on. A source that another process runs counts when that one has reached a fresh head. */
export async function judgeOnce(
  context: EngineContext,
  lanes: Lanes,
  version: Version,
  switchDue: boolean,
  ageMs: number,
): Promise<Outcome | null> {
  const { db, log } = context
  const caughtUp = await caughtUpSources(db, version.id, ageMs)
  const errors: string[] = []
  const paused: string[] = []
  const waiting: string[] = []
  for (const { name, state, error } of (await readVersionProgress(db, version)).sources) {
    const own = lanes.progressOf({ versionId: version.id, source: name })
    // A state left by an earlier run counts for nothing.
    const stuck = own ? own.state === 'failed' && state === 'failed' : state === 'stalled' || state === 'frozen'
    if (state === 'paused') paused.push(name)
    else if (context.mayScan?.() === false) waiting.push(name)
    else if (stuck || (own?.stalled && switchDue)) errors.push(`${name}: ${error}`)
    else if (!caughtUp.includes(name) || lanes.hasStartBlock(version, name)) return null
  }
  if (switchDue && errors.length === 0 && paused.length + waiting.length === 0) return null
  for (const source of paused) log.warn({ source }, 'source is paused and was not indexed')
  for (const source of waiting) log.warn({ source }, 'source waits for a scan window and was not indexed')
  return { errors }
}

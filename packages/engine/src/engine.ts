import { ChainsinkError, childController, describeError, Wakeup } from '#core'
import { OUTAGE_REMEDY } from '#postgres'
import { Membership } from '#sink/cluster'
import { listVersions, type Version } from '#sink/versions'
import { keepBeating } from './heartbeat.ts'
import { Lanes } from './lane/lanes.ts'
import { judgeOnce, type Outcome } from './once.ts'
import type { EngineContext, EngineOptions } from './types.ts'
import { SwitchScheduler } from './versions/switch-scheduler.ts'

const TICK_MS = 1000
const ONCE_FAILURES_BEFORE_GIVING_UP = 10

/** Runs every source of every version that should be indexed, until the signal aborts or `once` is fulfilled. */
export async function runEngine(context: EngineContext, options: EngineOptions, stop: AbortSignal): Promise<void> {
  const { db, log } = context
  const controller = childController(stop)
  const { signal } = controller
  const membership = new Membership(db, { appVersion: options.appVersion, role: options.role })
  const wakeup = new Wakeup()
  const lanes = new Lanes(context, membership, { ...options, changed: wakeup.ring })
  const switches = new SwitchScheduler(context, options)
  const startedAt = Date.now()

  // The process is serving by now, so an outage must not end it. The heartbeat tries again, and the loop reports it.
  await membership.beat().catch(() => {})
  // It beats until the last commit has finished, or another process would end that commit.
  const beating = new AbortController()
  const heartbeat = keepBeating(membership, beating.signal)
  const sideService = options.sideService?.(membership, stop)
  const stopListening = db.listen('control', wakeup.ring)
  const stopLanes = (): void => void lanes.stopAll()
  signal.addEventListener('abort', stopLanes)
  try {
    for (let failures = 0; !signal.aborted; await wakeup.wait(TICK_MS, signal)) {
      let outcome: Outcome | null = null
      try {
        const versions = versionsToRun(await listVersions(db), options, lanes.needWriters)
        await lanes.sync(versions)
        const switchDue = await switches.tryAll(versions, signal)
        const [own, lender] = versions
        if (options.once && own)
          outcome = await judgeOnce({ context, lanes, switchDue, ageMs: Date.now() - startedAt }, [own, lender])
        if (failures > 0) log.info({}, 'database is back')
        failures = 0
      } catch (error) {
        if (signal.aborted) break
        if (options.once && failures >= ONCE_FAILURES_BEFORE_GIVING_UP) throw error
        if (failures++ % 30 === 0)
          log.warn(
            { error: describeError(error), remedy: OUTAGE_REMEDY },
            'cannot coordinate through the database; trying again',
          )
      }
      if (options.once && switches.blocked) throw switches.blocked
      if (outcome?.errors.length) throw new ChainsinkError('sources_failed', outcome.errors.join('\n'))
      if (outcome) return
    }
  } finally {
    stopListening()
    controller.release()
    await lanes.stopAll()
    await (options.once ? sideService?.finish() : sideService?.stop())
    beating.abort()
    await heartbeat
    await membership.close()
  }
}

/**
 * This process's own version comes first. The active one goes on meanwhile. A run that is to end needs that one
 * only for the rows that the two share: if it will not switch, or cannot get through them as they stand.
 */
function versionsToRun(
  versions: Version[],
  { appVersion, once, autoActivate }: EngineOptions,
  needWriters: boolean,
): Version[] {
  const own = versions.filter((version) => version.appVersion === appVersion && version.status !== 'retired')
  const others = versions.filter(
    (version) => version.appVersion !== appVersion && (version.status === 'active' || version.requested),
  )
  if (!once) return [...own, ...others]
  const switches = own.some(({ requested }) => autoActivate || requested)
  return switches && !needWriters ? own : [...own, ...others.filter((version) => version.status === 'active')]
}

import { childController, describeError, Wakeup } from '#core'
import { claimJob, finishJob, heldJobs, type Job, type JobKind, type JobRequests } from '#sink/cluster'
import { diffVersions } from '#sink/versions'
import type { EngineContext } from '../types.ts'
import { activateVersion } from '../versions/activate-command.ts'
import { rescan } from './rescan.ts'
import { retryDeadLetters } from './retry-letters.ts'
import { verify } from './verify.ts'

type Work<Kind extends JobKind> = (
  context: EngineContext,
  request: JobRequests[Kind],
  signal: AbortSignal,
) => Promise<unknown>

const WORK: { [Kind in JobKind]: Work<Kind> } = {
  activateVersion,
  diffVersions: ({ db }, request) => diffVersions(db, request),
  rescan,
  verify,
  retryDeadLetters,
}

const TICK_MS = 1000
/** Each holds a connection of the pool that indexing uses. */
const AT_ONCE = 2
/** A job that ends its process must not do so for ever. */
const MAX_ATTEMPTS = 5

/** Runs the jobs that were asked for over HTTP, beside `runEngine`, until the signal aborts. */
export async function runJobs(context: EngineContext, signal: AbortSignal): Promise<void> {
  const { db, log } = context
  const running = new Map<number, { abort(): void; ended: Promise<void> }>()
  const wakeup = new Wakeup()
  const stopListening = db.listen('control', wakeup.ring)

  const begin = (job: Job): void => {
    const controller = childController(signal)
    const ended = runJob(context, job, controller.signal).finally(() => {
      controller.release()
      running.delete(job.id)
    })
    running.set(job.id, { abort: () => controller.abort(), ended })
  }
  for (; !signal.aborted; await wakeup.wait(TICK_MS, signal)) {
    try {
      if (running.size < AT_ONCE && (await claimJob(db, db.processId, Object.keys(WORK)))) wakeup.ring()
      // Taken before the read, since a job that ends during it would otherwise be begun again.
      const begun = new Map(running)
      const held = await heldJobs(db, db.processId)
      for (const [id, { abort }] of begun) if (!held.some((job) => job.id === id)) abort()
      for (const job of held) if (!begun.has(job.id)) begin(job)
    } catch (error) {
      // The engine reports an outage.
      log.debug({ error: describeError(error) }, 'jobs not read')
    }
  }
  stopListening()
  await Promise.all([...running.values()].map(({ ended }) => ended))
}

/** A job that is cut short, or whose end cannot be stored, stays open and is run again. */
async function runJob<Kind extends JobKind>(
  context: EngineContext,
  job: Job<Kind>,
  signal: AbortSignal,
): Promise<void> {
  const { db } = context
  const log = context.log.child({ job: job.id, kind: job.kind })
  log.info({}, 'job begun')
  const end =
    job.attempts > MAX_ATTEMPTS
      ? { error: `The job was cut short ${MAX_ATTEMPTS} times.` }
      : await WORK[job.kind]({ ...context, log }, job.request, signal).then(
          (result) => ({ result }),
          (error: unknown) => ({ error: describeError(error) }),
        )
  if ('error' in end && signal.aborted) return
  if ('error' in end) log.warn(end, 'job failed')
  else log.info({}, 'job done')
  await finishJob(db, job.id, db.processId, end).catch(() => {})
}

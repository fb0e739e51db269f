import { Logger as QueueLogger, type Runner, run, type Task } from 'graphile-worker'
import type pg from 'pg'
import { ChainsinkError, describeError, redact, type SourceSettings, Wakeup } from '#core'
import {
  type FetchRange,
  fetchTask,
  freeAbandonedJobs,
  type Membership,
  noteQueueWorker,
  queueSchema,
} from '#sink/cluster'
import { withMembership } from '../heartbeat.ts'
import { reachableSources } from '../source-settings.ts'
import type { EngineContext } from '../types.ts'
import { SourceWorker } from './source-worker.ts'

const TICK_MS = 1000

interface Queue {
  runner: Runner
  ended: boolean
}

/** Fetches the ranges that the owners of sources queue, until the signal aborts. */
export async function runWorker(context: EngineContext, appVersion: string, signal: AbortSignal): Promise<void> {
  const workers = context.sources.map((settings) => new SourceWorker(context, settings))
  // The queue listens on one connection, and prepares statements on the others.
  const pool = context.db.openSessionPool(workers.length + 2)
  // graphile-worker wants a listener here. The pool's own `onConnect` already does what that is for.
  pool.on('connect', () => {})
  try {
    await withMembership(context.db, { appVersion, role: 'worker' }, (membership) =>
      serveQueue(context, pool, workers, membership, signal),
    )
  } finally {
    await Promise.all([pool.end(), ...workers.map((worker) => worker.close())])
  }
}

async function serveQueue(
  context: EngineContext,
  pool: pg.Pool,
  workers: SourceWorker[],
  membership: Membership,
  signal: AbortSignal,
): Promise<void> {
  const { db, log } = context
  const rangeEnded = new Wakeup()
  const open = (): Promise<Queue> => openQueue(context, pool, workers, rangeEnded.ring, signal)
  let queue = await open().catch((cause: unknown) => {
    const schema = queueSchema(db)
    throw new ChainsinkError('queue_unavailable', `The job queue cannot be set up: ${describeError(cause)}.`, {
      remedy: `The database user must be allowed to create the schema "${schema}".`,
      cause,
    })
  })
  log.info({ sources: workers.map(({ name }) => name) }, 'waiting for ranges to fetch')
  for (let failures = 0; !signal.aborted; await rangeEnded.wait(TICK_MS, signal)) {
    try {
      const sources = await reachableSources(context)
      if (sources.length !== workers.length || workers.some((worker, at) => worker.settings !== sources[at])) {
        // The queue's tasks are fixed when it opens.
        if (!queue.ended) await queue.runner.stop()
        queue.ended = true
        await replaceWorkers(context, workers, sources)
      }
      if (queue.ended) queue = await open()
      const ready = workers.filter((worker) => !worker.resting)
      await membership.advertise(Object.fromEntries(ready.map(({ name, wantedSize }) => [fetchTask(name), wantedSize])))
      await freeAbandonedJobs(db)
      failures = 0
    } catch (error) {
      if (failures++ % 30 === 0) log.warn({ error: describeError(error) }, 'cannot reach the job queue; trying again')
    }
  }
  if (!queue.ended) await queue.runner.stop().catch(() => {})
}

/** Follows sources that are added, changed or removed at run time. */
async function replaceWorkers(
  context: EngineContext,
  workers: SourceWorker[],
  sources: SourceSettings[],
): Promise<void> {
  const wanted = sources.map(
    (one) => workers.find(({ settings }) => settings === one) ?? new SourceWorker(context, one),
  )
  const gone = workers.splice(0, workers.length, ...wanted).filter((worker) => !wanted.includes(worker))
  await Promise.all(gone.map((worker) => worker.close()))
}

async function openQueue(
  { db, log }: EngineContext,
  pool: pg.Pool,
  workers: SourceWorker[],
  rangeEnded: () => void,
  signal: AbortSignal,
): Promise<Queue> {
  const taskOf = (worker: SourceWorker): Task => {
    // Two of the queue's slots can each pick up a job before either has begun.
    let previous = Promise.resolve()
    return async (payload, { job }) => {
      await noteQueueWorker(db, job.locked_by)
      const range = { ...(payload as FetchRange), jobId: job.id, attempt: job.attempts }
      const working = previous.then(() => worker.work(range, signal))
      previous = working.then(rangeEnded, rangeEnded)
      return working
    }
  }
  const runner = await run({
    pgPool: pool,
    schema: queueSchema(db),
    concurrency: workers.length,
    pollInterval: TICK_MS,
    noHandleSignals: true,
    parsedCronItems: [],
    taskList: Object.fromEntries(workers.map((worker) => [fetchTask(worker.name), taskOf(worker)])),
    forbiddenFlags: () => workers.filter(({ busy, resting }) => busy || resting).map(({ name }) => fetchTask(name)),
    logger: new QueueLogger(() => (level, message, meta) => {
      // A range that failed has been logged already, with its cause.
      log[level === 'error' && !meta?.failure ? 'warn' : 'debug']({ detail: redact(message) }, 'job queue')
    }),
  })
  const queue = { runner, ended: false }
  const end = (): void => {
    queue.ended = true
  }
  runner.promise.then(end, end)
  return queue
}

import { childController } from '#core'
import type { Retention } from '#sink'
import { runEngine } from './engine.ts'
import { keepRetention } from './jobs/housekeeping.ts'
import { runJobs } from './jobs/job-runner.ts'
import { keepRollups, withRollups } from './jobs/keep-rollups.ts'
import { countEarlierSupply, keepSupply } from './jobs/supply.ts'
import type { EngineContext, EngineOptions } from './types.ts'

/** `runEngine`, with operators' jobs, rollups and retention beside it. A `once` run takes no jobs, and prunes at its end. */
export async function runIndexer(
  context: EngineContext,
  options: EngineOptions & { retention: Retention },
  stop: AbortSignal,
): Promise<void> {
  if (options.once) {
    const counting = countEarlierSupply(context, options.appVersion, stop)
    await withRollups(context, stop, () => runEngine(context, options, stop)).finally(() => counting)
    return keepRetention(context, options.retention, options, stop)
  }
  const controller = childController(stop)
  const { signal } = controller
  const beside = [
    runJobs(context, signal),
    keepRollups(context, signal),
    keepSupply(context, signal),
    keepRetention(context, options.retention, options, signal),
  ]
  try {
    await runEngine(context, options, signal)
  } finally {
    controller.abort()
    controller.release()
    await Promise.all(beside)
  }
}

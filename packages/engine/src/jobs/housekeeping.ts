import { describeError, pause } from '#core'
import { expiredVersions, pruneAdminLog, pruneAnswers, pruneArchive, pruneFeed, pruneJobs, type Retention } from '#sink'
import { dropVersion } from '#sink/versions'
import type { EngineContext, EngineOptions } from '../types.ts'

const SHORTEST_REST_MS = 1000
const LONGEST_REST_MS = 3_600_000

/** Removes what has outlived its retention: now and then until the signal aborts, or `once`. */
export async function keepRetention(
  context: EngineContext,
  retention: Retention,
  { appVersion, once }: Pick<EngineOptions, 'appVersion' | 'once'>,
  signal: AbortSignal,
): Promise<void> {
  const periods = Object.values(retention).filter((period) => period !== null)
  const restMs = Math.max(SHORTEST_REST_MS, Math.min(LONGEST_REST_MS, ...periods))
  while (!signal.aborted) {
    await prune(context, retention, appVersion, signal)
    if (once) return
    await pause(restMs, signal)
  }
}

async function prune(
  { db, log, slowestSubscription }: EngineContext,
  { feed, archive, retiredVersions, jobs, adminLog }: Retention,
  ownVersion: string,
  signal: AbortSignal,
): Promise<void> {
  const warn = (error: unknown): undefined => void log.warn({ error: describeError(error) }, 'retention not applied')
  const remove = async (pruner: typeof pruneArchive, keepMs: number | null): Promise<number> =>
    keepMs === null ? 0 : ((await pruner(db, keepMs, signal).catch(warn)) ?? 0)
  const removed = {
    feed_entries: await remove((...common) => pruneFeed(...common, slowestSubscription), feed),
    archive_batches: await remove(pruneArchive, archive),
    answers: await remove(pruneAnswers, archive),
    jobs: await remove(pruneJobs, jobs),
    admin_log_entries: await remove(pruneAdminLog, adminLog),
  }
  if (Object.values(removed).some((count) => count > 0)) log.info(removed, 'pruned')

  const expired = retiredVersions === null ? [] : await expiredVersions(db, retiredVersions).catch(warn)
  for (const appVersion of expired?.filter((name) => name !== ownVersion) ?? []) {
    await dropVersion(db, appVersion, { patienceMs: 0, onlyRetired: true }).then(
      () => log.info({ app_version: appVersion }, 'retired version dropped'),
      warn,
    )
  }
}

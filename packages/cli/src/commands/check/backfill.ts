import { askSource } from '#app/service'
import type { SourceSettings } from '#core'
import { type Backfill, backfillSentences, foreseeBackfill, isLong } from '../../onboarding/backfill.ts'
import type { Indexed } from './database.ts'
import { failed, ok, type Verdict, warning } from './finding.ts'

const LOOKUP_MS = 30_000

export interface BackfillReport {
  /** About the history service, where the source has one. */
  service: Verdict[]
  estimate: Verdict[]
  /** Whether the service gives the first block needed, so that the nodes may lack it. */
  standsIn: boolean
}

/** The source's history service, and how long what it still has to fetch will take. `where` is that of `history`. */
export async function checkBackfill(
  settings: SourceSettings,
  where: string,
  indexed?: Indexed,
): Promise<BackfillReport> {
  const backfill = await foreseeBackfill(settings, await firstNeeded(settings, indexed))
  const { service } = backfill
  // A new version of a source that has indexed replays the archive first, so the node's pace says little.
  const isReplay = Boolean(indexed?.network) && indexed?.nextBlock === undefined
  return {
    service: service ? [serviceVerdict(service, where)] : [],
    estimate: backfill.blocks > 0 && !isReplay ? [estimateVerdict(settings, backfill)] : [],
    standsIn: service !== undefined && 'standsIn' in service && service.standsIn,
  }
}

async function firstNeeded(settings: SourceSettings, indexed?: Indexed): Promise<number | null> {
  const from = indexed?.nextBlock ?? settings.startBlock
  if (from !== null) return from === 'latest' ? null : from
  return askSource(
    settings,
    { timeoutMs: LOOKUP_MS },
    async (source, signal) => (await source.creationBlock?.(signal)) ?? null,
  ).catch(() => null)
}

function serviceVerdict(service: NonNullable<Backfill['service']>, where: string): Verdict {
  if ('first' in service) return ok(`History service: it has blocks ${service.first} to ${service.last}.`)
  const message = `History service: ${service.message}`
  if (service.problem === 'unfit') return warning(message, `Take history out of the source (${where}).`)
  const fix = `Check its URL and key (${where}). Until then, blocks come from the node alone.`
  return service.problem === 'disagreed' ? failed(message, fix) : warning(message, fix)
}

function estimateVerdict(settings: SourceSettings, backfill: Backfill): Verdict {
  const message = `Backfill: ${backfillSentences(settings, backfill).join(' ')}`
  const { offered } = backfill
  if (!offered || !isLong(backfill)) return ok(message)
  const keys = `service = "${offered.service}" and url = "${offered.url}"`
  return warning(message, `To use it, add [sources.${settings.name}.history] with ${keys}.`)
}

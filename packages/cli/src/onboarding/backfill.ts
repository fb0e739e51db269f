import { askSource } from '#app/service'
import {
  type BackfillEstimate,
  type ChainCursor,
  type Duration,
  estimateBackfill,
  type NetworkPreset,
  type SourceSettings,
} from '#core'
import { duration } from '../terminal/duration.ts'
import { presetOf } from './networks.ts'

const REACH_MS = 20_000
/** A backfill that is shorter is not worth a third party. */
const LONG_MS = 10 * 60_000

/** What lies ahead of a source, for `init`, `add` and `check`. */
export interface Backfill extends BackfillEstimate {
  /** The network's public service, where the source has none and could use it. It was not asked. */
  offered?: NonNullable<NetworkPreset['history']>
}

/** `from` is null for a source that starts at the latest block. A node that does not answer leaves no blocks to tell of. */
export async function foreseeBackfill(settings: SourceSettings, from: number | null): Promise<Backfill> {
  const chain = from !== null || settings.history ? await cursorOf(settings) : null
  const to = Math.min(chain?.final ?? 0, settings.endBlock ?? Number.POSITIVE_INFINITY)
  const estimate = chain ? await estimateBackfill(settings, { from: from ?? to + 1, to }) : { blocks: 0, fromNode: 0 }
  const offered = settings.history ? undefined : (await presetOf(settings, chain?.network))?.history
  return { ...estimate, offered: offered && isFit(settings, offered.service) ? offered : undefined }
}

function cursorOf(settings: SourceSettings): Promise<ChainCursor | null> {
  const plain = { ...settings, history: undefined }
  return askSource(plain, { timeoutMs: REACH_MS }, (source, signal) => source.cursor(signal)).catch(() => null)
}

function isFit({ adapter, definition, ...settings }: SourceSettings, service: string): boolean {
  return !adapter.history?.[service]?.whyUnfit?.({ ...settings, ...definition, startBlock: null })
}

export function isLong({ fromNode }: Backfill): boolean {
  return fromNode !== null && fromNode > LONG_MS
}

function inWords(ms: Duration): string {
  if (ms === null) return 'an unknown time'
  return ms < 60_000 ? 'under a minute' : `roughly ${duration(Math.round(ms / 1000))}`
}

/** How long it takes with and without a service, in whole sentences; none when there is nothing to fetch. */
export function backfillSentences({ adapter }: SourceSettings, backfill: Backfill): string[] {
  const { blocks, fromNode, service, offered } = backfill
  if (blocks === 0) return []
  const subject = `${blocks.toLocaleString('en-US')} final ${blocks === 1 ? 'block' : 'blocks'}`
  const sentences = [
    fromNode === Number.POSITIVE_INFINITY
      ? `The node alone cannot give the ${subject} to fetch, since it lacks the first.`
      : `Fetching ${subject} from the node alone takes ${inWords(fromNode)}.`,
  ]
  if (service && 'duration' in service) {
    const isPossible = service.duration !== Number.POSITIVE_INFINITY
    sentences.push(isPossible ? `With history it takes ${inWords(service.duration)}.` : 'Nor can its history service.')
  }
  const pace = offered && adapter.history?.[offered.service]?.blocksPerSecond
  if (pace) {
    const typical = inWords((blocks / pace) * 1000)
    sentences.push(`With the history service "${offered.service}", a quiet contract takes ${typical}.`)
  }
  return sentences
}

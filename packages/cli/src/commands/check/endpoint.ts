import { askSource, sentence } from '#app/service'
import {
  type ChainCursor,
  isNodeFault,
  type NodeFault,
  networkDifference,
  type RequestReport,
  type SourceSettings,
} from '#core'
import type { Indexed } from './database.ts'
import { failed, ok, type Verdict, warning } from './finding.ts'

const REACH_MS = 20_000
const FETCH_MS = 30_000
/** Enough to meet the usual limits on a range's width, and over before a free plan notices. */
const SAMPLE_BLOCKS = 3000
const SAMPLE_MS = 2000
/** A head that is older belongs to a node that is syncing or stuck. */
const STALE_MS = 10 * 60_000

export interface EndpointReport {
  cursor: ChainCursor | null
  verdicts: Verdict[]
}

/** The network, history and limits of a source's only URL. `where` is that of its `urls` in the config. */
export async function checkEndpoint(
  settings: SourceSettings,
  where: string,
  indexed?: Indexed,
): Promise<EndpointReport> {
  let cursor: ChainCursor
  try {
    cursor = await askSource(settings, { timeoutMs: REACH_MS }, (source, signal) => source.cursor(signal))
  } catch (error) {
    const fix = `Check the URL and its key (${where}), and that the node is running and of the ${settings.definition.chain} family.`
    return { cursor: null, verdicts: [failed(sentence(error), fix)] }
  }
  const difference = networkDifference(indexed?.network ?? {}, cursor.network)
  if (difference) {
    const fix = `Correct the URL (${where}). To forget the old network and index this one, run "chainsink reset" with the source's name.`
    return { cursor: null, verdicts: [failed(`It serves another network than the one indexed: ${difference}.`, fix)] }
  }
  return { cursor, verdicts: [...checkHead(settings, cursor), ...(await checkHistory(settings, cursor, indexed))] }
}

function checkHead({ adapter }: SourceSettings, { network, head, final, headTime }: ChainCursor): Verdict[] {
  const identity = Object.entries(network).map(([key, value]) => `${key} ${value.replace(/^(\S{12})\S{20,}$/, '$1…')}`)
  const verdicts = [ok(`Network: ${[...identity, `head ${head}`, `final ${final}`].join(', ')}.`)]
  if (headTime !== undefined && Date.now() - headTime > Math.max(STALE_MS, 10 * adapter.blockTimeMs)) {
    const message = `Its newest block is from ${new Date(headTime).toISOString()}.`
    verdicts.push(warning(message, 'If the chain has moved on, let the node catch up or use another.'))
  }
  return verdicts
}

async function checkHistory(settings: SourceSettings, cursor: ChainCursor, indexed?: Indexed): Promise<Verdict[]> {
  const { startBlock, endBlock } = settings
  if (indexed?.nextBlock !== undefined && indexed.nextBlock > (endBlock ?? Number.POSITIVE_INFINITY)) {
    return [ok('History: the source has reached its end_block, and needs no more.')]
  }
  if (indexed?.nextBlock === undefined && typeof startBlock === 'number' && startBlock > cursor.head + 1) {
    const message = `start_block (${startBlock}) is above its head, so nothing is indexed until the chain gets there.`
    return [warning(message, 'Check that the number is one of this network.')]
  }
  const requests: RequestReport[] = []
  const observer = { onRequest: (report: RequestReport) => void requests.push(report) }
  let from = indexed?.nextBlock ?? startBlock
  let saysItLacks = false
  const lacking = (cause: string): Verdict[] => {
    // A new version of a source that has indexed replays the archive first.
    if (indexed?.network && indexed.nextBlock === undefined) {
      return [warning(cause, 'That matters only for blocks and contracts that no earlier version fetched.')]
    }
    const skip =
      indexed?.nextBlock === undefined ? 'raise start_block' : 'skip the gap with "chainsink start --start-block"'
    return [
      failed(
        cause,
        `Add an archive node to urls, or ${skip}${cursor.oldest > 0 ? ` to ${cursor.oldest} or more` : ''}.`,
      ),
    ]
  }
  try {
    from ??= await askSource(
      settings,
      { timeoutMs: FETCH_MS },
      async (source, signal) => (await source.creationBlock?.(signal)) ?? null,
    )
    const first = Math.min(typeof from === 'number' ? from : cursor.final, cursor.final)
    // The fetch is tried whatever the node calls its oldest block: some serve older ones from an archive.
    saysItLacks = first < cursor.oldest
    const range = { from: first, to: Math.min(first + SAMPLE_BLOCKS - 1, cursor.final), facts: new Map() }
    const blocks = await askSource(settings, { timeoutMs: FETCH_MS, observer }, async (source, signal) => {
      const began = Date.now()
      for await (const batch of source.fetchRange(range, signal)) {
        if (Date.now() - began > SAMPLE_MS) return batch.to - first + 1
      }
      return range.to - first + 1
    })
    const oldest = cursor.oldest > 0 && !saysItLacks ? `; its oldest is ${cursor.oldest}` : ''
    return [ok(`History: it serves block ${first}${oldest}.`), checkLimits(settings, requests, blocks)]
  } catch (error) {
    if (saysItLacks) return lacking(`History: block ${from} is needed, but its oldest is ${cursor.oldest}.`)
    if (isNodeFault(error, 'history_unavailable')) return lacking(`History: ${sentence(error)}`)
    const fix = requests.some(({ fault }) => fault === 'throttled')
      ? slowDown(settings)
      : 'Use an endpoint that serves what this source asks for.'
    return [failed(`Blocks could not be fetched: ${sentence(error)}`, fix)]
  }
}

function slowDown({ connection: { requestsPerSecond: rate } }: SourceSettings): string {
  return `${rate ? `Lower requests_per_second from ${rate}` : 'Set requests_per_second'} to what your plan allows.`
}

function checkLimits(settings: SourceSettings, requests: RequestReport[], blocks: number): Verdict {
  const count = (...faults: NodeFault[]): number =>
    requests.filter(({ fault }) => fault && faults.includes(fault)).length
  const of = `of ${requests.length} requests`
  if (count('throttled') > 0) return warning(`Limits: it throttled ${count('throttled')} ${of}.`, slowDown(settings))
  if (count('timeout', 'unavailable') > 0) {
    return warning(
      `Limits: ${count('timeout', 'unavailable')} ${of} failed at first.`,
      'Lower concurrency, or add another URL.',
    )
  }
  if (count('too_large') > 0) return ok('Limits: it caps the size of a request. chainsink asks for less by itself.')
  return ok(`Limits: none met in fetching ${blocks === 1 ? 'one block' : `${blocks} blocks`}.`)
}

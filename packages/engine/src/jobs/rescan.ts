import type { RescanRequest } from '#sink/admin'
import { type IndexedRange, selectRanges } from '#sink/lanes'
import { type RangeDifference, repairTotals } from '#sink/write'
import type { EngineContext } from '../types.ts'
import { withLane } from './lane-tools.ts'

export interface Rescanned extends Pick<RescanRequest, 'source' | 'from' | 'to'> {
  /** By view. A changed row counts as one removed and one added. */
  rows: RangeDifference['rows']
  changed: boolean
}

/** Fetches a range again and replaces it in one transaction. */
export async function rescan(context: EngineContext, request: RescanRequest, signal: AbortSignal): Promise<Rescanned> {
  const [range] = (await selectRanges(context.db, request)) as [IndexedRange]
  const { source, from, to } = request
  return withLane(context, { ...range, writes: true }, signal, async (tools) => {
    const { rows, spans } = await tools.correct({ from, to }, true)
    if (spans.length > 0) await repairTotals(tools.writer)
    return { source, from, to, rows, changed: spans.length > 0 }
  })
}

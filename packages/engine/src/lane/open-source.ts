import {
  type BlockHeader,
  type ChainSource,
  createSource,
  isNodeFault,
  type PoolObserver,
  type SourceContext,
  type SourceSettings,
  startSpan,
} from '#core'
import type { LaneState } from '#sink/lanes'
import { Partitions, partitionSpan } from '#sink/rows'
import type { NodeAccess, Projection, Writer } from '#sink/write'
import { type LaneSource, openWithPeriods } from '../read/contract-periods.ts'
import type { EngineContext } from '../types.ts'
import { openRegistrar } from './open-registrar.ts'

/**
 * A source that indexes what its version stored, over today's connection. The caller closes it.
 * `noteProblem` is told of a history service's faults, which fail no request.
 */
export function openSource(
  context: EngineContext,
  settings: SourceSettings,
  laneState: LaneState,
  noteProblem?: (message: string) => void,
): LaneSource {
  const { name } = settings
  const { confirmations, startBlock } = laneState.config
  const { observer, countSkipped, onHistory } = context.sourceContext(name)
  const sourceContext: SourceContext = {
    log: context.log.child({ source: name }),
    observer: traced(name, observer),
    countSkipped,
    onHistory(report) {
      onHistory?.(report)
      if ('message' in report) noteProblem?.(report.message)
    },
  }
  const firstIndexed = laneState.position?.startBlock ?? (typeof startBlock === 'number' ? startBlock : null)
  return openWithPeriods(
    laneState.config,
    (definition) => createSource({ ...settings, definition, confirmations }, sourceContext, firstIndexed),
    openRegistrar(context, settings, laneState),
  )
}

function traced(source: string, observer: PoolObserver): PoolObserver {
  return {
    onRequest(report) {
      observer.onRequest(report)
      const { method, calls, durationMs, fault } = report
      const attributes = { 'chainsink.source': source, 'rpc.method': method, 'chainsink.calls': calls }
      startSpan('node request', attributes, { kind: 'client', ageMs: durationMs }).end({}, fault ?? undefined)
    },
  }
}

export function openWriter(
  context: EngineContext,
  settings: SourceSettings,
  laneState: LaneState,
  projections: Projection[],
  lease: string | null,
  /** For handlers that read from the chain. */
  asking?: Omit<NodeAccess, 'concurrency'>,
): Writer {
  const { db, governor } = context
  const lane = { versionId: laneState.versionId, storeId: laneState.storeId, source: laneState.source }
  const partitions = new Partitions(db, lane, partitionSpan(settings.adapter.blockTimeMs), governor)
  const node = asking && { ...asking, concurrency: settings.connection.concurrency }
  return {
    db,
    node,
    lane,
    revision: laneState.revision,
    lease,
    trails: laneState.trail !== null,
    partitions,
    projections,
  }
}

/** Null when the node cannot tell, whether it lacks the block or the method. */
export async function headerAt(source: ChainSource, block: number, signal: AbortSignal): Promise<BlockHeader | null> {
  try {
    return (await source.blockAt?.(block, signal)) ?? null
  } catch (error) {
    if (isNodeFault(error, 'refused', 'history_unavailable')) return null
    throw error
  }
}

export async function hashAt(source: ChainSource, block: number, signal: AbortSignal): Promise<string | null> {
  return (await headerAt(source, block, signal))?.hash ?? null
}

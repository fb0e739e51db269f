import { type BlockSpan, isNodeFault, NodeError } from '#core'
import { quantity } from '../../addresses.ts'
import type { Call, LongReply, Session } from '../../node/client.ts'
import { LogListReader, type LogRun, readLogs } from '../../node/logs.ts'
import { means, RpcError } from '../../node/provider-errors.ts'
import { resultOf } from '../../node/replies.ts'
import type { LogFilter } from '../filters.ts'

/** One `eth_getLogs`. */
export interface LogQuery extends BlockSpan {
  filter: LogFilter
  /** Names a single block in place of its number. */
  hash?: string
}

/** A reply for several blocks is abandoned past this size, and fewer are asked for. */
const LARGEST_RANGE_REPLY = 64 * 2 ** 20

export const widthOf = ({ from, to }: BlockSpan): number => to - from + 1
export const isUnfiltered = ({ address, topics }: LogFilter): boolean => !address && !topics

export function byHash({ number, hash }: { number: number; hash: string }, filter: LogFilter = {}): LogQuery {
  return { filter, from: number, to: number, hash }
}

export function logsCall({ filter, from, to, hash }: LogQuery): Call {
  const where = hash ? { blockHash: hash } : { fromBlock: quantity(from), toBlock: quantity(to) }
  return ['eth_getLogs', { ...filter, ...where }]
}

export function streamedLogs(span: BlockSpan): LongReply {
  const maxBytes = widthOf(span) === 1 ? Number.POSITIVE_INFINITY : LARGEST_RANGE_REPLY
  return { maxBytes, reader: () => new LogListReader() }
}

/** The answer to `logsCall`; throws the error that stands in its place. */
export function logsFrom(answer: unknown, span: BlockSpan): LogRun[] {
  return widthOf(span) === 1 && means(answer, 'null_round') ? [] : readLogs(resultOf(answer))
}

export async function fetchLogs(session: Session, query: LogQuery): Promise<LogRun[]> {
  const [answer] = await session.send([logsCall(query)], streamedLogs(query))
  return logsFrom(answer, query).filter(({ block }) => block >= query.from && block <= query.to)
}

export function unsteady({ endpoint }: Session, { from }: BlockSpan): NodeError {
  return new NodeError('behind', `${endpoint.label} gave other logs from block ${from} on when asked again.`, {
    remedy: 'If this lasts, add another node to urls.',
    block: from,
  })
}

/** For a question that a good node may decline, such as one for logs without a filter. Null when it does. */
export async function unlessDeclined<Result>(request: Promise<Result>): Promise<Result | null> {
  try {
    return await request
  } catch (error) {
    if (isDeclined(error)) return null
    throw error
  }
}

function isDeclined(error: unknown): boolean {
  if (error instanceof RpcError) return !means(error, 'throttled', 'down')
  // A gateway may decline with HTTP 403, although the key is good.
  return isNodeFault(error, 'unusable', 'too_large') || (isNodeFault(error, 'unavailable') && !error.outage)
}

import { describeError, isNodeFault, NodeError, redact } from '#core'
import { ZERO_ADDRESS } from '../../addresses.ts'
import type { RpcClient } from '../../node/client.ts'
import { askForEach, Gap } from '../../node/each-transaction.ts'
import { throwIfReplaced } from '../../node/headers.ts'
import { means, RpcError } from '../../node/provider-errors.ts'
import { type Header, readFields, readList, resultOf } from '../../node/replies.ts'
import { callTracer, type Frame, readFrame } from './frames.ts'
import type { Sent } from './sent.ts'

/** A tracer that works gave up on this transaction. Any other gap may be the node's fault, and is no reason to go on. */
export class TracerFailure extends Gap {}

export const TRACE_REMEDY = 'Add an archive node with the debug API to urls, or remove traces.'
const TRACES_PER_REQUEST = 10

function untraceable({ number }: Header, { reply }: RpcError): NodeError {
  return new NodeError('history_unavailable', `Block ${number} cannot be traced: ${reply}`, {
    block: number,
    remedy: TRACE_REMEDY,
  })
}

/** What one call for the whole block gives, by hash. Where that call fails, each transaction has its reply as a gap. */
async function traceBlock(
  rpc: RpcClient,
  header: Header,
  sent: readonly Sent[],
  signal: AbortSignal,
): Promise<Map<string, Frame | Gap>> {
  const traces = new Map<string, Frame | Gap>()
  try {
    await rpc.ask([['debug_traceBlockByHash', header.hash, callTracer()]], signal, async ([answer], session) => {
      if (means(answer, 'unsupported', 'no_state', 'pruned')) throw untraceable(header, answer)
      if (answer === null || means(answer, 'behind', 'unknown')) await throwIfReplaced(header, session)
      const items = readList(resultOf(answer) ?? [], 'list of traces').map((item) => readFields(item, 'trace'))
      // Older nodes name no transaction. Then only a list that leaves out none, or only the chain's own, can be matched.
      const listed = items.length === sent.length ? sent : sent.filter(({ from }) => from !== ZERO_ADDRESS)
      for (const [at, { txHash, result, error }] of items.entries()) {
        const guess = items.length === listed.length ? listed[at] : undefined
        const hash = typeof txHash === 'string' ? txHash.toLowerCase() : guess?.hash
        if (!hash) continue
        if (error && !result)
          traces.set(hash, new TracerFailure(`The tracer failed: ${redact(JSON.stringify(error)).slice(0, 200)}.`))
        if (!result) continue
        const root = readFrame(result)
        if (txHash || root.from === guess?.from || root.from === ZERO_ADDRESS) traces.set(hash, root)
      }
    })
  } catch (error) {
    if (!isNodeFault(error, 'too_large', 'timeout') && !means(error, 'unknown', 'reverted', 'down')) throw error
    const gap = new Gap(error instanceof RpcError ? error.reply : describeError(error))
    return new Map(sent.map(({ hash }) => [hash, gap]))
  }
  return traces
}

/**
 * The trace of each transaction, or why there is none. A chain's own pseudo-transactions, which some nodes do not
 * trace, may have neither.
 */
export async function fetchTraces(
  rpc: RpcClient,
  header: Header,
  sent: readonly Sent[],
  signal: AbortSignal,
): Promise<Map<string, Frame | Gap>> {
  const listed = await traceBlock(rpc, header, sent, signal)
  const open = sent.filter(({ hash }) => !listed.has(hash) || listed.get(hash) instanceof Gap)
  for (const { from, hash } of open) if (from === ZERO_ADDRESS) listed.delete(hash)
  const singles = await askForEach(
    rpc,
    {
      hashes: open.filter(({ from }) => from !== ZERO_ADDRESS).map(({ hash }) => hash),
      perRequest: TRACES_PER_REQUEST,
      call: (hash) => ['debug_traceTransaction', hash, callTracer()],
      read(answer, hash) {
        if (means(answer, 'no_state', 'pruned')) throw untraceable(header, answer)
        if (answer === null) return listed.get(hash) ?? new Gap('The node answers null.')
        const isSilence =
          means(answer, 'unsupported', 'behind') || (means(answer, 'unknown') && /not found/i.test(answer.reply))
        if (isSilence) return listed.get(hash) ?? new Gap(answer.reply)
        return means(answer, 'unknown', 'reverted', 'too_many')
          ? new TracerFailure(answer.reply)
          : readFrame(resultOf(answer))
      },
    },
    signal,
  )
  const traces = new Map([...listed, ...singles])
  // The tracer shows that it works by another trace, or by a reply for the block that blames its only transaction.
  const blamesOnlyOne = sent.length === 1 && [...listed.values()][0] instanceof TracerFailure
  if (blamesOnlyOne || [...traces.values()].some((trace) => !(trace instanceof Gap))) return traces
  return new Map([...traces].map(([hash, gap]) => [hash, new Gap((gap as Gap).reply)]))
}

import { chunks, NodeError } from '#core'
import { quantity } from '../addresses.ts'
import type { Call, RpcClient, Session, Vouch } from './client.ts'
import { means } from './provider-errors.ts'
import { type Header, readHeader, resultOf } from './replies.ts'

/** More null rounds in a row than this are taken for missing history. */
const LONGEST_GAP = 64

export const replaced = (number: number): NodeError =>
  new NodeError('chain_changed', `Block ${number} was replaced while it was being read.`, { block: number })

export const headerCall = (block: number | 'latest' | 'finalized'): Call => [
  'eth_getBlockByNumber',
  typeof block === 'number' ? quantity(block) : block,
  false,
]

/** The answer to `headerCall(number)`. Null only for a height at which the chain has no block. */
export async function headerFrom(answer: unknown, number: number, session: Session): Promise<Header | null> {
  if (means(answer, 'null_round')) return null
  const header = answer === null ? null : readHeader(resultOf(answer))
  if (header?.number === number) return header
  await confirmNullRound(number, session)
  return null
}

/**
 * Filecoin's older clients answer a null round with null, or with the block before it. So do nodes that are
 * behind or pruned, and only the next block's parent tells them apart.
 */
async function confirmNullRound(number: number, session: Session): Promise<void> {
  const { label } = session.endpoint
  const behind = new NodeError('behind', `${label} does not have block ${number} yet.`, { block: number, outage: true })
  const [latest, again] = await session.send([headerCall('latest'), headerCall(number)])
  const head = readHeader(resultOf(latest)).number
  if (head <= number || headerAt(again, number)) throw behind
  const before = await nearestBlock(number, -1, Math.min(LONGEST_GAP, number), session)
  const after = before && (await nearestBlock(number, 1, Math.min(LONGEST_GAP, head - number), session))
  if (before && after?.parentHash === before.hash) return
  // With blocks on both sides, the node has a hole that waiting may never fill.
  if (!after && head - number <= LONGEST_GAP) throw behind
  throw new NodeError(
    before ? 'unavailable' : 'history_unavailable',
    `${label} answers block ${number} with nothing.`,
    {
      remedy: 'Add a node with full history to urls.',
      block: number,
    },
  )
}

function headerAt(answer: unknown, number: number): Header | null {
  if (answer === null || means(answer, 'null_round')) return null
  const header = readHeader(resultOf(answer))
  return header.number === number ? header : null
}

async function nearestBlock(number: number, step: 1 | -1, reach: number, session: Session): Promise<Header | null> {
  const heights = Array.from({ length: reach }, (_, distance) => number + step * (distance + 1))
  // Most gaps are short.
  for (const some of [heights.slice(0, 2), heights.slice(2)]) {
    const answers = await session.send(some.map(headerCall))
    for (const [position, height] of some.entries()) {
      const header = headerAt(answers[position], height)
      if (header) return header
    }
  }
  return null
}

/** A hash that the node does not know is either too new for it or an orphan. */
export async function throwIfReplaced({ number, hash }: Header, session: Session): Promise<void> {
  const [header] = await askHeaders(session, [number])
  if (header?.hash !== hash) throw replaced(number)
}

/** The headers at those of these heights that have a block. */
export async function askHeaders(session: Session, numbers: readonly number[]): Promise<Header[]> {
  const answers = await session.send(numbers.map(headerCall))
  const headers: Header[] = []
  for (const [position, number] of numbers.entries()) {
    const header = await headerFrom(answers[position], number, session)
    if (header) headers.push(header)
  }
  return headers
}

/** The headers at these heights, in batches. `check` runs inside the attempt, so what it throws fails over. */
export async function fetchHeaders(
  rpc: RpcClient,
  numbers: readonly number[],
  signal: AbortSignal,
  check: (header: Header | null, number: number) => void = () => {},
  vouch?: Vouch,
): Promise<Header[]> {
  const found: Header[] = []
  for (const batch of chunks(numbers, rpc.batchSize)) {
    const read = async (session: Session): Promise<Header[]> => {
      const headers = await askHeaders(session, batch)
      for (const number of batch) check(headers.find((header) => header.number === number) ?? null, number)
      return headers
    }
    const headers = await rpc.attempt(batch.map(headerCall), signal, read, vouch)
    found.push(...headers)
  }
  return found
}

import { chunks, NodeError } from '#core'
import { quantity } from '../spelling.ts'
import type { Call, RpcClient, Session } from './client.ts'
import { means } from './provider-errors.ts'
import { type Header, readHeader, resultOf } from './replies.ts'

/** Throws if the session's endpoint is not to be believed about the blocks that are about to be read. */
export type Vouch = (session: Session) => Promise<void>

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
  if (header && header.number < number && (await isSkipped(number, header, session))) return null
  throw new NodeError('behind', `${session.endpoint.label} does not have block ${number} yet.`)
}

const LONGEST_GAP = 20

/** One Filecoin client answers a null round with the block before it. The next block's parent confirms that. */
async function isSkipped(number: number, before: Header, session: Session): Promise<boolean> {
  for (let next = number + 1; next <= number + LONGEST_GAP; next++) {
    const [answer] = await session.send([headerCall(next)])
    if (answer === null) return false
    const header = readHeader(resultOf(answer))
    if (header.number === next) return header.parentHash === before.hash
  }
  return false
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
    const calls = batch.map(headerCall)
    const headers = await rpc.attempt(calls, signal, async (session) => {
      await vouch?.(session)
      const answers = await session.send(calls)
      const read: Header[] = []
      for (const [position, number] of batch.entries()) {
        const header = await headerFrom(answers[position], number, session)
        check(header, number)
        if (header) read.push(header)
      }
      return read
    })
    found.push(...headers)
  }
  return found
}

import { chunks, NodeError } from '#core'
import type { Call, RpcClient, Session } from './client.ts'

/** A node's answer that holds nothing of a transaction, in words. */
export class Gap {
  readonly reply: string
  constructor(reply: string) {
    this.reply = reply
  }
}

export interface Inquiry<Found> {
  hashes: readonly string[]
  perRequest: number
  call(hash: string): Call
  /** It runs inside the attempt, so what it throws fails over. */
  read(answer: unknown, hash: string, session: Session): Found | Gap | Promise<Found | Gap>
}

/** Asks for what a reply about a whole block left out. A gap stands only after every endpoint has had its tries. */
export async function askForEach<Found>(
  rpc: RpcClient,
  { hashes, perRequest, call, read }: Inquiry<Found>,
  signal: AbortSignal,
): Promise<Map<string, Found | Gap>> {
  const results = new Map<string, Found | Gap>()
  const isOpen = (hash: string): boolean => !results.has(hash) || results.get(hash) instanceof Gap
  const gapsRemain = new NodeError('behind', 'The node left a transaction out.')
  let hopeless = false
  for (const batch of chunks(hashes, perRequest)) {
    try {
      await rpc.attempt(batch.map(call), signal, async (session) => {
        const open = batch.filter(isOpen)
        const answers = await session.send(open.map(call))
        for (const [at, hash] of open.entries()) results.set(hash, await read(answers[at], hash, session))
        if (!hopeless && batch.some(isOpen)) throw gapsRemain
      })
    } catch (error) {
      if (error !== gapsRemain) throw error
      // After a whole batch of gaps, the pauses between tries would add up to minutes for a large block.
      hopeless = batch.every(isOpen)
    }
  }
  return results
}

import { type ChainCursor, type Endpoint, NodeError } from '#core'
import type { RpcClient, Session } from './client.ts'
import { headerCall, type Vouch } from './headers.ts'
import { means, RpcError } from './provider-errors.ts'
import { type Header, readHeader, resultOf } from './replies.ts'

/** Where neither the node nor the config says, a block is final this many blocks and seconds back. */
const FALLBACK = { blocks: 200, seconds: 180, mostBlocks: 5000 }

/** Where the chain stands. The final block moves back only with a change of endpoint. */
export class HeadTracker {
  /** The head last seen; null before the first look. */
  head: number | null = null
  private final = 0
  private nodeTellsFinality = false
  private depth: number | null
  /** The newest block that each endpoint has itself called final. */
  private readonly finalAt = new Map<Endpoint, number>()
  private readonly rpc: RpcClient

  constructor(rpc: RpcClient, confirmations: number | null) {
    this.rpc = rpc
    this.depth = confirmations
  }

  cursor(signal: AbortSignal): Promise<ChainCursor> {
    return this.rpc.ask(
      [headerCall('finalized'), headerCall('latest')],
      signal,
      async ([finalized, latest], session) => {
        const head = readHeader(resultOf(latest))
        this.rpc.pool.reportHead(session.endpoint, head.number)
        const final = await this.finalBlock(finalized, head, session)
        this.head = head.number
        this.final = Math.max(this.final, Math.min(final, head.number))
        return {
          network: { ...this.rpc.pool.network },
          oldest: 0,
          // Another endpoint's final block need not be on this one's fork.
          final: Math.min(this.lacksFinal(session.endpoint, this.final) ? final : this.final, head.number),
          head: head.number,
          // Its head may be an orphan at a height that another endpoint has called final.
          ...(!(head.number <= this.final && this.lacksFinal(session.endpoint, head.number)) && {
            headHash: head.hash,
          }),
          headTime: head.time * 1000,
        }
      },
    )
  }

  /**
   * For reading a final block. An endpoint that is behind may still hold an orphan at that height,
   * so one that tells finality is asked only for what it calls final itself.
   */
  vouch(block: number): Vouch {
    return async (session) => {
      const { endpoint } = session
      const known = this.finalAt.get(endpoint)
      if (this.rpc.connection.urls.length === 1 || (known !== undefined && !this.lacksFinal(endpoint, block))) return
      const [answer] = await session.send([headerCall('finalized')])
      this.noteFinal(answer, endpoint)
      if (this.lacksFinal(endpoint, block))
        throw new NodeError('behind', `${endpoint.label} does not have block ${block} as final yet.`)
    }
  }

  /** `vouch`, if the block is known to be final. */
  vouchIfFinal(block: number): Vouch | undefined {
    return block <= this.final ? this.vouch(block) : undefined
  }

  private lacksFinal(endpoint: Endpoint, block: number): boolean {
    const told = this.finalAt.get(endpoint) ?? 0
    return this.rpc.connection.urls.length > 1 && told > 0 && told < block
  }

  private noteFinal(answer: unknown, endpoint: Endpoint): number {
    if (means(answer, 'throttled')) throw answer
    // Some nodes without finality answer with the genesis block for ever.
    const told = answer === null || answer instanceof RpcError ? 0 : readHeader(answer).number
    this.finalAt.set(endpoint, told)
    return told
  }

  private async finalBlock(answer: unknown, head: Header, session: Session): Promise<number> {
    const told = this.noteFinal(answer, session.endpoint)
    this.nodeTellsFinality ||= told > 0
    // Once it has, a guess could run ahead of what the chain itself calls final.
    if (this.nodeTellsFinality) return told
    if (this.depth === null && head.number <= FALLBACK.blocks) return 0
    this.depth ??= await fallbackDepth(head, session)
    return head.number - this.depth
  }
}

/** A depth in blocks alone would be a few seconds on a fast chain. */
async function fallbackDepth(head: Header, session: Session): Promise<number> {
  const [answer] = await session.send([headerCall(head.number - FALLBACK.blocks)])
  if (means(answer, 'throttled')) throw answer
  if (answer === null || answer instanceof RpcError) return FALLBACK.blocks
  const seconds = Math.max(1, head.time - readHeader(answer).time)
  return Math.min(FALLBACK.mostBlocks, Math.ceil(FALLBACK.blocks * Math.max(1, FALLBACK.seconds / seconds)))
}

import { type ChainCursor, type Endpoint, NodeError } from '#core'
import type { RpcClient, Session, Vouch } from './client.ts'
import { headerCall } from './headers.ts'
import { means, RpcError } from './provider-errors.ts'
import { type Header, readHeader, resultOf } from './replies.ts'

/** Where neither the node nor the config says, a block is final this many blocks and seconds back. */
const FALLBACK = { blocks: 200, seconds: 180, mostBlocks: 5000 }

type Finality = Pick<ChainCursor, 'final' | 'finalHash'>

/**
 * Where the chain stands. A final number counts only with its hash, or with the head that came in the same
 * reply: the next node, even behind the same URL, may be stuck on a fork.
 */
export class HeadTracker {
  /** The head last seen; null before the first look. */
  head: number | null = null
  /** The newest block that any node has called final. */
  private final: Header | null = null
  private depth: number | null
  /** Whether each endpoint that was asked has ever called a block final. */
  private readonly tellsFinality = new Map<Endpoint, boolean>()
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
        const told = this.noteFinal(finalized, session.endpoint)
        const finality = await this.finality(told, head, session)
        this.head = head.number
        // Its head may be an orphan at a height that another node has called final.
        const mayBeOrphan = told !== null && told.number < head.number && head.number <= (this.final?.number ?? 0)
        return {
          network: { ...this.rpc.pool.network },
          oldest: 0,
          ...finality,
          head: head.number,
          ...(!mayBeOrphan && { headHash: head.hash }),
          headTime: head.time * 1000,
        }
      },
    )
  }

  /**
   * For reading up to `block`, if that is final by the caller's word or else by the nodes'. A node that is behind
   * may still hold an orphan at that height, so it is believed only about what it calls final itself.
   */
  vouch(block: number, final = this.final?.number ?? -1): Vouch | undefined {
    if (block > final) return undefined
    // Past what a lone endpoint has ever called final, a block is so by its depth.
    const needed = this.hasOneUrl ? Math.min(block, this.final?.number ?? 0) : block
    return (endpoint) => {
      if (needed === 0 || this.tellsFinality.get(endpoint) === false) return null
      const check = (answer: unknown): void => {
        const told = this.noteFinal(answer, endpoint)
        if (!this.tellsFinality.get(endpoint) || (told && told.number >= needed)) return
        if (answer instanceof RpcError && !means(answer, 'behind')) throw answer
        throw new NodeError('behind', `${endpoint.label} does not have block ${needed} as final yet.`, { outage: true })
      }
      return { call: headerCall('finalized'), check }
    }
  }

  /** For reading blocks after `final`. Of several endpoints, one that lacks it may be on a fork that left it out. */
  vouchAbove(final: number): Vouch | undefined {
    return this.hasOneUrl ? undefined : this.vouch(final, final)
  }

  /** The newest block that a node has called final; null while none has. */
  get finalNumber(): number | null {
    return this.final?.number ?? null
  }

  private get hasOneUrl(): boolean {
    return this.rpc.connection.urls.length === 1
  }

  private noteFinal(answer: unknown, endpoint: Endpoint): Header | null {
    if (means(answer, 'throttled', 'down')) throw answer
    const header = answer === null || answer instanceof RpcError ? null : readHeader(answer)
    // Some nodes without finality answer with the genesis block for ever.
    const told = header && header.number > 0 ? header : null
    this.tellsFinality.set(endpoint, told !== null || this.tellsFinality.get(endpoint) === true)
    if (told && told.number >= (this.final?.number ?? 0)) this.final = told
    return told
  }

  private async finality(told: Header | null, head: Header, session: Session): Promise<Finality> {
    // Once a node has told, a guess could run ahead of what the chain itself calls final.
    if (this.final) {
      const keepsNewest = (this.hasOneUrl || !told) && this.final.number <= head.number
      const final = keepsNewest ? this.final : told
      // A final block above the head came from another node than the head did, and says nothing about it.
      return final && final.number <= head.number ? { final: final.number, finalHash: final.hash } : { final: 0 }
    }
    if (this.depth === null && head.number <= FALLBACK.blocks) return { final: 0 }
    this.depth ??= await fallbackDepth(head, session)
    return { final: Math.max(0, head.number - this.depth) }
  }
}

/** A depth in blocks alone would be a few seconds on a fast chain. */
async function fallbackDepth(head: Header, session: Session): Promise<number> {
  const [answer] = await session.send([headerCall(head.number - FALLBACK.blocks)])
  if (means(answer, 'throttled', 'down')) throw answer
  if (answer === null || answer instanceof RpcError) return FALLBACK.blocks
  const seconds = Math.max(1, head.time - readHeader(answer).time)
  return Math.min(FALLBACK.mostBlocks, Math.ceil(FALLBACK.blocks * Math.max(1, FALLBACK.seconds / seconds)))
}

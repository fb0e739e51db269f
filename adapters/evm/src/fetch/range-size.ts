import type { Endpoint, NodeError } from '#core'
import { means } from '../node/provider-errors.ts'

/** Well under the 10,000 logs that many providers stop at. Larger replies outlive the young heap, and cost more to collect. */
const TARGET_LOGS = 5000
const GROWTH = 8
/** Each request costs calls that check it, so nearly empty replies are left behind sooner. */
const SPARSE = { logs: 16, growth: 64 }
/** After a refusal, a reply this many times shorter than the longest shows that the dense stretch is over. */
const THINNING = 4

/** How many blocks to ask for at once. It learns from every reply and refusal. */
export class RangeSize {
  private wanted: number
  private readonly configuredCap: number
  /** Set by a refusal that depends on density, and lifted again by successes. */
  private ceiling = Number.POSITIVE_INFINITY
  private mostLogs = 0
  /** A cap on width belongs to its endpoint, and does not grow back. */
  private readonly caps = new Map<Endpoint | undefined, number>()
  private endpoint: Endpoint | undefined

  constructor(first: number, configuredCap = Number.POSITIVE_INFINITY) {
    this.wanted = first
    this.configuredCap = configuredCap
  }

  get blocks(): number {
    return Math.max(1, Math.floor(Math.min(this.wanted, this.ceiling, this.cap)))
  }

  /** The most blocks that may be asked for, however few logs they hold. */
  get cap(): number {
    return this.caps.get(this.endpoint) ?? this.configuredCap
  }

  served(blocks: number, logs: number, endpoint: Endpoint): void {
    this.endpoint = endpoint
    const growth = logs < SPARSE.logs ? SPARSE.growth : GROWTH
    this.wanted = Math.min(Math.max(this.wanted, blocks * growth), (TARGET_LOGS * blocks) / logs)
    this.ceiling *= logs * THINNING < this.mostLogs ? 2 : 1.05
    this.mostLogs = Math.max(this.mostLogs, logs)
  }

  refused(blocks: number, error: NodeError): void {
    const hint = error.suggestedBlocks ?? blocks
    if (means(error, 'too_wide')) {
      this.endpoint = error.endpoint
      // A node that refuses the very width it names counts one end of the range differently.
      const stated = error.suggestedBlocks === blocks ? blocks - 1 : hint
      const cap = stated < blocks ? stated : Math.ceil(blocks / 2)
      this.caps.set(this.endpoint, Math.min(cap, this.caps.get(this.endpoint) ?? cap))
    } else {
      this.ceiling = Math.max(1, Math.min(this.ceiling, hint < blocks ? hint * 0.8 : blocks / 2))
    }
  }
}

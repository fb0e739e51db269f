import { isNodeFault } from '#core'

const MOST_GROWTH = 8
/** After a node finds a request too heavy, sizes near that one are approached slowly. */
const CEILING_GROWTH = 1.1

/** How many ledgers to ask for at once, learnt from how much the last requests brought. */
export class RangeSize {
  ledgers: number
  private most: number
  private ceiling = Number.POSITIVE_INFINITY

  constructor(first: number, most: number) {
    this.ledgers = first
    this.most = most
  }

  /** `load` is what `covered` ledgers brought, as a share of what a request should bring. */
  observe(covered: number, load: number): void {
    // A short request that was light, as at the head, says nothing about longer ones.
    if (load <= 1 && covered * MOST_GROWTH < this.ledgers) return
    this.ceiling *= CEILING_GROWTH
    this.set(Math.min(covered / load, covered * MOST_GROWTH, this.ceiling))
  }

  /** Asks for less from now on, if the error says that this many ledgers were too much. */
  backOff(error: unknown, asked: number): void {
    if (!isNodeFault(error, 'too_large', 'timeout')) return
    this.ceiling = Math.max(1, Math.min(this.ceiling, asked / 2))
    this.set(Math.min(this.ledgers, this.ceiling))
  }

  limitTo(most: number): void {
    this.most = Math.min(this.most, most)
    this.set(this.ledgers)
  }

  private set(ledgers: number): void {
    this.ledgers = Math.max(1, Math.min(this.most, Math.floor(ledgers)))
  }
}

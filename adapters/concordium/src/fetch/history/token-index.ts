import { z } from 'zod'
import { type BlockSpan, firstBlockWhere, type Listing, type ListingSize, NodeError } from '#core'
import { type CcdScanApi, HEIGHT, PAGE_SIZE } from './api.ts'
import { type EmitterIndex, EVENTS_PER_LIST, sizeOf } from './emitter-index.ts'

const TOKEN = z.object({ tokenId: z.string() })
const EVENTS = z.object({
  nodes: z.array(z.object({ id: z.int().min(0), block: z.object({ blockHeight: HEIGHT }) })),
})

/** Ids rise through the events of all tokens, so one token's have gaps. */
interface TokenEvent {
  id: number
  height: number
}

/** The id before any event's. */
const START = -1

/** The events of a protocol-level token. */
export class TokenIndex implements EmitterIndex {
  private readonly api: CcdScanApi
  /** In the chain's own letter case: the service takes any other for a token without events. */
  private readonly token: string

  constructor(api: CcdScanApi, token: string) {
    this.api = api
    this.token = token
  }

  async measure(span: BlockSpan, signal: AbortSignal): Promise<ListingSize | null> {
    if (!(await this.isKnown(span, signal))) return null
    const start = await this.lastIdUpTo(span.from - 1, span, signal)
    const page = await this.eventsAfter(start, PAGE_SIZE, span, signal)
    const heights = page.map(({ height }) => height).filter((height) => height <= span.to)
    const [first, last] = [page[0], page.at(-1)]
    if (!first || !last || last.height > span.to) return sizeOf(heights.length, heights)
    // No count is given, so the token is taken to keep its share of the ids.
    const share = page.length / (last.id - first.id + 1)
    return sizeOf(share * ((await this.lastIdUpTo(span.to, span, signal)) - first.id + 1), heights)
  }

  async list(span: BlockSpan, signal: AbortSignal): Promise<Listing | null> {
    if (!(await this.isKnown(span, signal))) return null
    const heights: number[] = []
    for (let id = await this.lastIdUpTo(span.from - 1, span, signal); ; ) {
      const page = await this.eventsAfter(id, PAGE_SIZE, span, signal)
      heights.push(...page.map(({ height }) => height))
      const last = page.at(-1)
      // A short page may be the operator's limit, and an empty one is the end only after the newest event.
      if (!last && ((await this.newest(span, signal))?.id ?? START) > id) throw this.inconsistent()
      if (!last || last.height >= span.to) return { heights, to: span.to }
      if (heights.length >= EVENTS_PER_LIST) return { heights, to: last.height }
      id = last.id
    }
  }

  private async isKnown({ to }: BlockSpan, signal: AbortSignal): Promise<boolean> {
    const rest = `(id: ${JSON.stringify(this.token)}) { tokenId }`
    return (await this.api.ask({ field: 'pltToken', rest, answer: TOKEN }, to, signal)) !== null
  }

  /** An id after which come just the token's events above a block. */
  private async lastIdUpTo(block: number, span: BlockSpan, signal: AbortSignal): Promise<number> {
    const restIsAbove = async (id: number): Promise<boolean> => {
      const [next] = await this.eventsAfter(id, 1, span, signal)
      return !next || next.height > block
    }
    if (await restIsAbove(START)) return START
    const newest = await this.newest(span, signal)
    if (!newest) throw this.inconsistent()
    return newest.height <= block ? newest.id : firstBlockWhere(0, newest.id, restIsAbove)
  }

  private async newest(span: BlockSpan, signal: AbortSignal): Promise<TokenEvent | undefined> {
    return (await this.page('first: 1', span, signal))[0]
  }

  /** Oldest first. The service's own order is newest first, so these are its `last` ones `before` the id. */
  private async eventsAfter(id: number, count: number, span: BlockSpan, signal: AbortSignal): Promise<TokenEvent[]> {
    const events = await this.page(`last: ${count}${id === START ? '' : `, before: "${id}"`}`, span, signal)
    if (events.some((event, at) => event.id <= id || event.height < (events[at - 1]?.height ?? 0))) {
      throw this.inconsistent()
    }
    return events
  }

  private async page(paging: string, { to }: BlockSpan, signal: AbortSignal): Promise<TokenEvent[]> {
    const rest = `(id: ${JSON.stringify(this.token)}, ${paging}) { nodes { id block { blockHeight } } }`
    const page = await this.api.ask({ field: 'pltEventsByTokenId', rest, answer: EVENTS }, to, signal)
    if (!page) throw this.inconsistent()
    return page.nodes.map(({ id, block }) => ({ id, height: block.blockHeight })).sort((a, b) => a.id - b.id)
  }

  private inconsistent(): NodeError {
    return new NodeError('unavailable', `CCDScan's pages of the events of ${this.token} do not fit together.`)
  }
}

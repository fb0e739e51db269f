import { z } from 'zod'
import { type BlockSpan, firstBlockWhere, type Listing, type ListingSize, NodeError } from '#core'
import { type ContractAddress, contractText } from '../../addresses.ts'
import { type CcdScanApi, HEIGHT, PAGE_SIZE } from './api.ts'
import { type EmitterIndex, EVENTS_PER_LIST, sizeOf } from './emitter-index.ts'

const REMEMBERED_EVENTS = 4 * EVENTS_PER_LIST
const TRIES_FOR_AN_EVENT = 4

const CONTRACT = z.object({
  blockHeight: HEIGHT,
  contractEvents: z.object({ totalCount: z.int().min(1), items: z.array(z.object({ blockHeight: HEIGHT })) }),
})

/**
 * A contract's calls, transfers and upgrades. The service counts pages from the newest event, so each new one
 * shifts them. Here events are numbered from the oldest, which never changes: the creation is number 0.
 */
export class ContractIndex implements EmitterIndex {
  private readonly api: CcdScanApi
  private readonly address: ContractAddress
  /** By event number. */
  private readonly heights = new Map<number, number>()
  /** The number of events when last asked. */
  private count = 0
  /** They include all those up to this block. */
  private countedTo = -1

  constructor(api: CcdScanApi, address: ContractAddress) {
    this.api = api
    this.address = address
  }

  async measure(span: BlockSpan, signal: AbortSignal): Promise<ListingSize | null> {
    const within = await this.eventsWithin(span, signal)
    if (!within) return null
    const { first, end } = within
    return sizeOf(end - first, await this.heightsOf(Math.max(first, end - PAGE_SIZE), end, signal))
  }

  async list(span: BlockSpan, signal: AbortSignal): Promise<Listing | null> {
    const within = await this.eventsWithin(span, signal)
    if (!within) return null
    const end = Math.min(within.end, within.first + EVENTS_PER_LIST)
    const heights = await this.heightsOf(within.first, end, signal)
    // The last block may have more events, but one is enough to name it.
    return { heights, to: end < within.end ? (heights[0] as number) : span.to }
  }

  /** The number of the span's first event, and that of the first one after it. */
  private async eventsWithin(span: BlockSpan, signal: AbortSignal): Promise<{ first: number; end: number } | null> {
    if (this.countedTo < span.to) {
      if (!(await this.readPage(0, span.to, signal))) return null
      this.countedTo = span.to
    }
    const { count } = this
    const firstAbove = async (block: number): Promise<number> => {
      const isAbove = async (event: number): Promise<boolean> => (await this.heightOf(event, signal)) > block
      if (await isAbove(0)) return 0
      return (await isAbove(count - 1)) ? firstBlockWhere(1, count - 1, isAbove) : count
    }
    return { first: await firstAbove(span.from - 1), end: await firstAbove(span.to) }
  }

  /** Newest first, as pages are. */
  private async heightsOf(first: number, end: number, signal: AbortSignal): Promise<number[]> {
    const heights: number[] = []
    for (let event = end - 1; event >= first; event--) heights.push(await this.heightOf(event, signal))
    return heights
  }

  /** It asks for the page that begins with the event, which still holds it after a few new ones. */
  private async heightOf(event: number, signal: AbortSignal): Promise<number> {
    for (let tries = 0; tries < TRIES_FOR_AN_EVENT && !this.heights.has(event); tries++) {
      await this.readPage(Math.max(0, this.count - 1 - event), this.countedTo, signal)
    }
    const height = this.heights.get(event)
    if (height !== undefined) return height
    const contract = contractText(this.address)
    throw new NodeError('unavailable', `CCDScan counts event ${event} of ${contract}, but does not give it.`)
  }

  /** False when the service has no such contract. */
  private async readPage(skip: number, indexedTo: number, signal: AbortSignal): Promise<boolean> {
    const { index, subindex } = this.address
    const events = `contractEvents(skip: ${skip}, take: ${PAGE_SIZE}) { totalCount items { blockHeight } }`
    const rest = `(contractAddressIndex: ${index}, contractAddressSubIndex: ${subindex}) { blockHeight ${events} }`
    const contract = await this.api.ask({ field: 'contract', rest, answer: CONTRACT }, indexedTo, signal)
    if (!contract) return false
    const { totalCount, items } = contract.contractEvents
    const newest = totalCount - 1 - skip
    const heights = items.map(({ blockHeight }) => blockHeight)
    if (
      heights.length > Math.max(0, newest + 1) ||
      heights.some((height, at) => height > (heights[at - 1] ?? height))
    ) {
      throw new NodeError('unavailable', `CCDScan gave the events of ${contractText(this.address)} out of order.`)
    }
    // The creation ends every page that was asked to reach it, even where the page's limit left a gap before it.
    if (newest <= PAGE_SIZE) heights.pop()
    if (this.heights.size > REMEMBERED_EVENTS) this.heights.clear()
    for (const [at, height] of heights.entries()) this.heights.set(newest - at, height)
    this.heights.set(0, contract.blockHeight)
    this.count = totalCount
    return true
  }
}

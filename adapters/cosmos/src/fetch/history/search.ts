import { z } from 'zod'
import { isNodeFault, NodeError } from '#core'
import { spellHash } from '../../addresses.ts'
import type { CometRpc } from '../../node/rpc.ts'

export type SearchMethod = 'tx_search' | 'block_search'

export interface Hit {
  height: number
  /** Null for a block. */
  hash: string | null
}

interface Page {
  hits: Hit[]
  total: number
}

/** Each divides the one before, so that a smaller page can begin where a larger one would have. */
const PAGE_SIZES = [100, 50, 25, 5, 1]
/** A hit holds a whole transaction or block, and a later run seldom needs more than the newest few. */
const FIRST_LOOK = 5
const MOST_TRIES = 3

const whole = z.union([z.string().regex(/^\d{1,15}$/), z.int().nonnegative()]).transform(Number)
const REPLIES: Record<SearchMethod, z.ZodType<Page>> = {
  tx_search: z
    .object({ txs: z.array(z.object({ height: whole, hash: z.string() })).nullish(), total_count: whole })
    .transform(({ txs, total_count: total }) => ({
      hits: (txs ?? []).map(({ height, hash }) => ({ height, hash: spellHash(hash) ?? hash })),
      total,
    })),
  block_search: z
    .object({
      blocks: z.array(z.object({ block: z.object({ header: z.object({ height: whole }) }) })).nullish(),
      total_count: whole,
    })
    .transform(({ blocks, total_count: total }) => ({
      hits: (blocks ?? []).map(({ block }) => ({ height: block.header.height, hash: null })),
      total,
    })),
}

/**
 * Every hit from block `from` on, and perhaps some older ones. The query has no range of heights, for which older
 * nodes walk their whole index. Hits come newest first instead, so a new block only makes a page repeat some.
 */
export async function search(
  rpc: CometRpc,
  method: SearchMethod,
  query: string,
  from: number,
  signal: AbortSignal,
): Promise<Hit[]> {
  const ask = (size: number, offset: number): Promise<Page> =>
    askPage(rpc, method, { query, order_by: 'desc', per_page: size, page: offset / size + 1 }, signal)
  const reachesBelow = ({ hits }: Page): boolean => hits.some(({ height }) => height < from)

  /** Null when the pages do not fit together, as after a failover to a node with another index. */
  async function walk(): Promise<Hit[] | null> {
    const found = new Map<string | number, Hit>()
    let sizes = PAGE_SIZES
    let first: Page | undefined
    for (let offset = 0, total = 1; offset < total; ) {
      const size = sizes[0] as number
      const page = await ask(size, offset).catch((error: unknown) => {
        if (size === 1 || !isNodeFault(error, 'too_large')) throw error
      })
      if (!page) {
        sizes = sizes.slice(1)
        continue
      }
      if (first && page.total < total) return null
      first ??= page
      for (const hit of page.hits) found.set(hit.hash ?? hit.height, hit)
      // A pruned block is counted, but left out of its page. A transaction never is.
      if (method === 'tx_search' && page.hits.length < Math.min(size, page.total - offset)) {
        if (size === 1) return null
        // Some gateways allow only smaller pages.
        sizes = sizes.slice(1)
        continue
      }
      if (reachesBelow(page)) return [...found.values()]
      offset += size
      total = page.total
    }
    return method === 'tx_search' && found.size < (first?.total ?? 0) ? null : [...found.values()]
  }

  const newest = await ask(FIRST_LOOK, 0).catch((error: unknown) => {
    if (!isNodeFault(error, 'too_large')) throw error
  })
  if (newest && (newest.hits.length >= newest.total || reachesBelow(newest))) return newest.hits
  for (let tries = 0; tries < MOST_TRIES; tries++) {
    const hits = await walk()
    if (hits) return hits
  }
  throw new NodeError('unavailable', `The pages of ${method} do not add up to the number that the node counts.`, {
    remedy: 'Give the URL of one node, rather than that of a balancer over several.',
  })
}

function askPage(rpc: CometRpc, method: SearchMethod, params: object, signal: AbortSignal): Promise<Page> {
  return rpc.request(method, signal, async (call, endpoint) => {
    const result = await call(method, params).catch((cause: unknown) => {
      if (!isNodeFault(cause, 'refused')) throw cause
      // Another endpoint may keep an index.
      throw new NodeError('unusable', cause.message, { cause, remedy: 'Add a node with indexer = "kv" to urls.' })
    })
    const page = REPLIES[method].safeParse(result).data
    const isSorted = page?.hits.every(({ height }, at, hits) => height <= (hits[at - 1]?.height ?? height))
    if (page && isSorted) return page
    const why = page ? 'its hits do not come newest first' : 'it is not a counted list of hits'
    throw new NodeError('unavailable', `${endpoint.label} sent a faulty reply to ${method}: ${why}.`)
  })
}

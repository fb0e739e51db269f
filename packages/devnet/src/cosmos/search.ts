import type { JsonObject } from '#core'
import type { Block, CosmosChain } from './chain.ts'
import type { Event } from './effects.ts'
import { blockJson, type Dialect, outcomeJson, RpcFailure } from './wire.ts'

const LONGEST_QUERY = 512
const LARGEST_PAGE = 100

export interface SearchParams {
  query?: string
  page?: string
  per_page?: string
  order_by?: string
}

/** Conditions joined by AND. As on a real node, each may be met by another event. */
function parseQuery(query = ''): (events: Event[]) => boolean {
  const conditions = query.split(/\s+AND\s+/).map((condition) => {
    const parts = /^\s*([\w.-]+)\s*(?:EXISTS|(<=|>=|<|>|=|CONTAINS)\s*(?:'([^']*)'|(\d+)))\s*$/.exec(condition)
    if (!parts) throw new RpcFailure(`failed to parse query: ${condition}`)
    const [, name, operator, text, digits] = parts
    const accepts = (value: string): boolean => {
      if (operator === undefined) return true
      if (text !== undefined) return operator === 'CONTAINS' ? value.includes(text) : value === text
      const difference = Number(value) - Number(digits)
      return difference < 0
        ? operator.includes('<')
        : difference > 0
          ? operator.includes('>')
          : difference === 0 && operator.includes('=')
    }
    return ({ type, attributes }: Event): boolean =>
      attributes.some(([key, value]) => `${type}.${key}` === name && accepts(value?.toString() ?? ''))
  })
  return (events) => conditions.every((condition) => events.some(condition))
}

function pageOf<Item>(found: Item[], { page = '1', per_page }: SearchParams, descending: boolean): Item[] {
  const size = Math.min(Number(per_page) || 30, LARGEST_PAGE)
  const pages = Math.max(1, Math.ceil(found.length / size))
  const number = Number(page)
  if (number < 1 || number > pages) throw new RpcFailure(`page should be within [1, ${pages}] range, given ${page}`)
  return (descending ? found.toReversed() : found).slice((number - 1) * size, number * size)
}

export function searchTransactions(blocks: Block[], dialect: Dialect, params: SearchParams): JsonObject {
  if ((params.query ?? '').length > LONGEST_QUERY) throw new RpcFailure('maximum query length exceeded')
  const matches = parseQuery(params.query)
  const found = blocks.flatMap(({ height, transactions }) =>
    transactions.flatMap((outcome, index) => {
      const own: Event = { type: 'tx', attributes: Object.entries({ height: String(height), hash: outcome.hash }) }
      return matches([own, ...outcome.events]) ? [{ height, index, outcome }] : []
    }),
  )
  // The index is keyed by hash, so a transaction that is in two blocks is listed once.
  const listed = [...new Map(found.map((item) => [item.outcome.hash, item])).values()]
  listed.sort((a, b) => a.height - b.height || a.index - b.index)
  const txs = pageOf(listed, params, params.order_by === 'desc').map(({ height, index, outcome }) => ({
    hash: outcome.hash,
    height: String(height),
    index,
    tx_result: outcomeJson(dialect, outcome),
    tx: outcome.bytes.toString('base64'),
  }))
  return { txs, total_count: String(listed.length) }
}

/** Only the events outside transactions are searched, and the newest block comes first unless asked otherwise. */
export function searchBlocks(chain: CosmosChain, blocks: Block[], params: SearchParams): JsonObject {
  const matches = parseQuery(params.query)
  const found = blocks.filter(({ height, preBlock, begin, end }) =>
    matches([{ type: 'block', attributes: [['height', String(height)]] }, ...preBlock, ...begin, ...end]),
  )
  // A pruned block is counted, but left out of its page.
  const page = pageOf(found, params, params.order_by !== 'asc').filter(({ height }) => height >= chain.prunedBelow)
  return { blocks: page.map((block) => blockJson(chain, block)), total_count: String(found.length) }
}

import { logFilters } from '../filters.ts'

/** One entry of a query's `logs`. A key that is left out matches anything, and an empty list nothing. */
export type LogEntry = Record<string, string[]>

/** A portal takes 100 entries and 256 KiB in one query. The rest of the query needs some of those bytes. */
const MOST_ENTRIES = 100
const MOST_BYTES = 255 * 1024
/** An entry still fits when its addresses and all four topics are lists this long. */
const LONGEST_LIST = 800

export const FIELDS = {
  block: { number: true, hash: true, parentHash: true, timestamp: true },
  log: { logIndex: true, transactionIndex: true, transactionHash: true, address: true, topics: true, data: true },
}

/** The `logs` of as few queries as fetch these selectors. Without any, one query still gives the headers. */
export function logQueries(selectors: readonly string[]): LogEntry[][] {
  let query: LogEntry[] = []
  let bytes = 0
  const queries = [query]
  for (const { address, topics = [] } of logFilters(selectors, LONGEST_LIST)) {
    const entry: LogEntry = address ? { address } : {}
    for (const [position, values] of topics.entries()) if (values) entry[`topic${position}`] = values
    const size = JSON.stringify(entry).length + 1
    if (query.length === MOST_ENTRIES || bytes + size > MOST_BYTES) {
      query = []
      bytes = 0
      queries.push(query)
    }
    query.push(entry)
    bytes += size
  }
  return queries
}

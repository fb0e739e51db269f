import { contentOf, type LogRun, type PlacedLog, placedLogs, withLogs } from '../../node/logs.ts'

// All of these take the logs of one block.

/** Drops logs that came twice. Where a transaction gives unlike logs one index, equal ones are no repeats. */
export function withoutRepeats(logs: readonly PlacedLog[]): PlacedLog[] {
  const placeOf = ({ txHash, index }: PlacedLog): string => `${txHash} ${index}`
  const firsts = new Map<string, PlacedLog>()
  const shared = new Set<string>()
  for (const log of logs) {
    const first = firsts.get(placeOf(log))
    if (!first) firsts.set(placeOf(log), log)
    else if (contentOf(first) !== contentOf(log)) shared.add(placeOf(log))
  }
  return logs.filter((log) => shared.has(placeOf(log)) || firsts.get(placeOf(log)) === log)
}

/** By transaction, then by index. Where neither settles it, the node's own order is all there is. */
export function inChainOrder(logs: readonly PlacedLog[]): PlacedLog[] {
  if (logs.every(({ transaction }) => transaction !== null)) {
    return logs.toSorted((a, b) => Number(a.transaction) - Number(b.transaction) || a.index - b.index)
  }
  const distinctIndexes = new Set(logs.map(({ index }) => index)).size === logs.length
  return distinctIndexes ? logs.toSorted((a, b) => a.index - b.index) : [...logs]
}

export function isNumberedInOrder(runs: readonly LogRun[]): boolean {
  const logs = inChainOrder(withoutRepeats(placedLogs(runs)))
  return logs.every(({ index }, position) => index > (logs[position - 1]?.index ?? -1))
}

/**
 * A whole block in order, each log keeping its `logIndex` unless that is not above the one before.
 * Where the count restarts in each transaction, this gives the numbers that an ordinary node would.
 */
export function renumbered(whole: readonly LogRun[]): LogRun[] {
  const logs = inChainOrder(placedLogs(whole))
  for (const [position, log] of logs.entries()) log.index = Math.max(log.index, (logs[position - 1]?.index ?? -1) + 1)
  return withLogs(whole[0], logs)
}

import { type Filter, type Snapshot, selectSources } from '#query'
import type { Channel } from '../stream/channels.ts'
import { conditionCounter, withoutNulls } from './fields.ts'

interface ReadFilter {
  filter: Filter
  /** Refuses an unknown source in a nested filter, as reading does for the outermost. */
  checkSources(snapshot: Snapshot): Promise<unknown>
}

/** A channel's filter, with those that it has in `_and`, `_or` and `_not`. */
export function readFilter(channel: Channel, whole: unknown): ReadFilter {
  const count = conditionCounter('filter')
  const sources: string[] = []
  const inner = (given: unknown): Filter => {
    const filter = read(given)
    count(Math.max(1, filter.matches.length))
    sources.push(...(filter.sources ?? []))
    return filter
  }
  const read = (given: unknown): Filter => {
    const { _and, _or, _not, ...own } = withoutNulls(given)
    const nested: Filter['nested'] = []
    if (_and) nested.push({ and: (_and as unknown[]).map(inner) })
    if (_or) nested.push({ or: (_or as unknown[]).map(inner) })
    if (_not) nested.push({ not: inner(_not) })
    return { ...channel.filterOf(own), nested }
  }
  return {
    filter: read(whole),
    checkSources: async (snapshot) => sources.length > 0 && selectSources(snapshot, sources),
  }
}

import type { z } from 'zod'
import { badParameter, fields, instant } from '#core'
import { anyOf, someText } from './parameters.ts'

/** A column, or a value inside a jsonb column, that must equal one of `values`. */
export interface Match {
  /** From the code, never from a user. */
  column: string
  /** Other columns, any of which may hold the value instead. */
  orColumns?: string[]
  /** jsonb columns that may hold the value instead, as a string at any depth. No index helps with them. */
  orAnywhereIn?: string[]
  /** Whether `*` in a column's value stands for any run of characters. */
  wildcards?: boolean
  /** Makes it a jsonb match: the value there may be a string, number or boolean. */
  path?: string[]
  /** As the user wrote them. */
  values: string[]
  /** `contract` is an address or the name of a configured contract. */
  spelling?: 'address' | 'contract' | 'hash'
  /** For `events`: `column` names a parameter of the adapter's `eventPatterns`, which match beside it or in its place. */
  patterns?: 'also' | 'instead'
}

/** Which rows of a block-ordered view are wanted. Every part must hold, and bounds are inclusive. */
export interface Filter {
  sources?: string[]
  fromBlock?: number
  toBlock?: number
  /** Milliseconds. */
  fromTime?: number
  toTime?: number
  matches: Match[]
}

/** The filters that every block-ordered view takes. */
export const rangeFields = {
  source: anyOf(someText).optional().describe('The name of a source in the config.'),
  from_block: fields.integer().optional().describe('The first block, included.'),
  to_block: fields.integer().optional().describe('The last block, included.'),
  from_time: instant.optional().describe('The earliest block time, included: ISO 8601 or Unix seconds.'),
  to_time: instant.optional().describe('The latest block time, included: ISO 8601 or Unix seconds.'),
}

export type RangeFields = z.output<z.ZodObject<typeof rangeFields>>

/** Matches whose values were not given are left out. */
export function toFilter(range: RangeFields, matches: (Omit<Match, 'values'> & { values?: string[] })[]): Filter {
  for (const unit of ['block', 'time'] as const) {
    const [from, to] = [range[`from_${unit}`], range[`to_${unit}`]]
    if (from !== undefined && to !== undefined && from > to) {
      throw badParameter(`from_${unit}`, `must not be after to_${unit}`)
    }
  }
  return {
    sources: range.source,
    fromBlock: range.from_block,
    toBlock: range.to_block,
    fromTime: range.from_time,
    toTime: range.to_time,
    matches: matches.filter((match): match is Match => match.values !== undefined),
  }
}

export function selectsSource(filter: Filter, source: string): boolean {
  return filter.sources?.includes(source) ?? true
}

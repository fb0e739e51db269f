import { z } from 'zod'
import { badParameter, fields, instant, scalarAsText } from '#core'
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
  chainIds?: string[]
  fromBlock?: number
  toBlock?: number
  /** Milliseconds. */
  fromTime?: number
  toTime?: number
  matches: Match[]
  nested?: Nested[]
  /** Asks for the feed's messages that are on no chain too, or for some of them. Addresses are as the user wrote them. */
  offchain?: { addresses?: string[]; types?: string[] }
}

/** Filters within a filter. Their sources and blocks only test rows: they do not say where a stream starts. */
export type Nested = { and: Filter[] } | { or: Filter[] } | { not: Filter }

/** Wallets give an EVM chain id in hex, and config files as a number. */
const chainId = z.preprocess(
  scalarAsText,
  someText.overwrite((text) => (/^0x[\da-f]{1,16}$/i.test(text) ? BigInt(text).toString() : text)),
)

/** The filters that choose among the sources. */
export const sourceFields = {
  source: anyOf(someText).optional().describe('The name of a source in the config.'),
  chain_id: anyOf(chainId).optional().describe("The chain id of the source's network, as /v1/status shows it."),
}

export type SourceFields = z.output<z.ZodObject<typeof sourceFields>>

/** What a row says of its network. */
export const chainIdSchema = z.string().nullable().describe('The chain id of its network; null if no node tells one.')

/** The filters that every block-ordered view takes. */
export const rangeFields = {
  ...sourceFields,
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
    chainIds: range.chain_id,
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

export function selectsChain({ chainIds }: Pick<Filter, 'chainIds'>, chainId: string | null): boolean {
  return !chainIds || (chainId !== null && chainIds.includes(chainId))
}

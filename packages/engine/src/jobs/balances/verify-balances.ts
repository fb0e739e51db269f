import { describeError, type SourceSettings } from '#core'
import { type IndexedRange, readVersionProgress } from '#sink/lanes'
import { sampleHoldings } from '#sink/tokens'
import type { EngineContext } from '../../types.ts'
import { type LaneTools, withLane } from '../lane-tools.ts'
import { type Comparison, compareBalances } from './compare.ts'
import { likelyReason, type ReasonCode } from './likely-reason.ts'

export interface DifferingToken {
  token: string
  symbol: string | null
  compared: number
  reason: ReasonCode
  explanation: string
  /** Amounts are decimal strings. */
  differences: { holder: string; token_id: string | null; block: number; indexed: string; chain: string }[]
}

export interface BalanceVerdict {
  source: string
  balances_compared: number
  /** Tokens for which the chain gave no balance to compare. */
  not_compared: string[]
  tokens: DifferingToken[]
  /** Why the source could not be compared. */
  error: string | null
  ok: boolean
}

/** Compares a sample of one source's balances with what its chain says. */
export async function verifyBalances(
  context: EngineContext,
  range: IndexedRange,
  count: number,
  signal: AbortSignal,
): Promise<BalanceVerdict> {
  const { source } = range.laneState
  const { sources } = await readVersionProgress(context.db, range.version)
  const deadLetters = sources.find(({ name }) => name === source)?.dead_letters ?? 0
  try {
    return await withLane(context, { ...range, writes: false }, signal, (tools, settings) =>
      judge(tools, settings, { count, deadLetters }, signal),
    )
  } catch (error) {
    signal.throwIfAborted()
    return { source, balances_compared: 0, not_compared: [], tokens: [], error: describeError(error), ok: false }
  }
}

const differs = ({ indexed, chain }: Comparison): boolean => indexed !== chain

async function judge(
  tools: LaneTools,
  settings: SourceSettings,
  { count, deadLetters }: { count: number; deadLetters: number },
  signal: AbortSignal,
): Promise<BalanceVerdict> {
  const holdings = await sampleHoldings(tools.writer.db, tools.laneState, count)
  const first = await compareBalances(tools, settings, holdings, signal)
  // A reorg while the chain is asked can fake a difference, so each must show twice.
  const doubtful = first.filter(differs).map(({ holding }) => holding)
  const second = doubtful.length > 0 ? await compareBalances(tools, settings, doubtful, signal) : []
  const compared = first.map((one) => second.find(({ holding }) => holding === one.holding) ?? one)

  const tokens: DifferingToken[] = []
  const notCompared: string[] = []
  for (const token of [...new Set(holdings.map((holding) => holding.token))].sort()) {
    const sampled = compared.filter(({ holding }) => holding.token === token)
    if (sampled.length === 0) notCompared.push(token)
    // Each currency has its own symbol and its own history, so each gets its own reason.
    for (const currency of [...new Set(sampled.map(({ holding }) => holding.currency))].sort()) {
      const own = sampled.filter(({ holding }) => holding.currency === currency)
      if (own.some(differs)) tokens.push(describeToken(token, own, deadLetters))
    }
  }
  const error = holdings.length > 0 && compared.length === 0 ? 'The chain gave none of the balances.' : null
  const ok = tokens.length === 0 && error === null
  return { source: settings.name, balances_compared: compared.length, not_compared: notCompared, tokens, error, ok }
}

function describeToken(token: string, sampled: Comparison[], deadLetters: number): DifferingToken {
  const differing = sampled.filter(differs)
  const { code, text } = likelyReason(sampled, deadLetters)
  return {
    token,
    symbol: differing[0]?.holding.symbol ?? null,
    compared: sampled.length,
    reason: code,
    explanation: text,
    differences: differing.map(({ holding, block, indexed, chain }) => ({
      holder: holding.holder,
      token_id: holding.tokenId,
      block,
      indexed: String(indexed),
      chain: String(chain),
    })),
  }
}

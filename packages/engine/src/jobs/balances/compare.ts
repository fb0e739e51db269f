import { type ChainBalance, ChainsinkError, type Holding, prefetch, type SourceSettings } from '#core'
import { readLaneState } from '#sink/lanes'
import { type Movement, readBalances, type SampledHolding, sampleArgs } from '#sink/tokens'
import { hashAt } from '../../lane/open-source.ts'
import type { LaneTools } from '../lane-tools.ts'

/** One balance as both sides have it, at the same block. */
export interface Comparison {
  holding: SampledHolding
  block: number
  indexed: bigint
  chain: bigint
}

/** How far the index is brought forward in memory, for a node that answers only for the present. */
const MOST_CATCH_UP_MS = 60 * 60_000
const LEAST_CATCH_UP_BLOCKS = 1000

/** Asks the chain for each balance and works out the indexed one at the same block. Those it cannot give are left out. */
export async function compareBalances(
  tools: LaneTools,
  settings: SourceSettings,
  holdings: SampledHolding[],
  signal: AbortSignal,
): Promise<Comparison[]> {
  const { writer, source } = tools
  const asked = await sharedBlock(tools, signal)
  const ask = async (holding: SampledHolding): Promise<(ChainBalance & { holding: SampledHolding })[]> => {
    const { token, tokenId, holder } = holding
    const question = { token, tokenId, holder, sampleArgs: () => sampleArgs(writer.db, writer.lane, token) }
    const answer = await source.balanceOf?.(question, asked, signal)
    return answer ? [{ ...answer, holding }] : []
  }
  const answers = []
  for await (const answer of prefetch(holdings, settings.connection.concurrency, ask, signal)) answers.push(...answer)
  if (answers.length === 0) return []

  const oldest = Math.min(asked, ...answers.map(({ at }) => at.from))
  const newest = Math.max(...answers.map(({ at }) => at.to))
  const answered = answers.map(({ holding }) => holding)
  const { position, amounts, movements } = await readBalances(writer.db, writer.lane, answered, oldest)
  // Stored blocks above the one that the node confirmed may be orphans, so the node gives those.
  const base = Math.min(asked, position?.block ?? -1)
  const stored = movements.filter(({ block }) => block <= base)
  const later = await readMovements(tools, settings, base, newest, signal)

  return answers.map(({ holding, amount: chain, at }, index) => {
    const atBase = (amounts[index] ?? 0n) - gain(holding, movements, base, Number.POSITIVE_INFINITY)
    const indexedAt = (block: number): bigint =>
      atBase + gain(holding, later, base, block) - gain(holding, stored, block, base)
    let block = at.to
    for (let other = at.from; other < at.to; other++) if (indexedAt(other) === chain) block = other
    return { holding, block, indexed: indexedAt(block), chain }
  })
}

/** The newest indexed block that the node has too. */
async function sharedBlock(tools: LaneTools, signal: AbortSignal): Promise<number> {
  const { position } = (await readLaneState(tools.writer.db, tools.laneState)) ?? {}
  const { head } = await tools.checkNode(0)
  const { block = -1, final = -1, hash } = position ?? {}
  const stands = block <= final || (block <= head && (await hashAt(tools.source, block, signal)) === hash)
  return Math.min(stands ? block : final, head)
}

async function readMovements(
  tools: LaneTools,
  { adapter, name }: SourceSettings,
  after: number,
  to: number,
  signal: AbortSignal,
): Promise<Movement[]> {
  if (to <= after) return []
  if (to - after > Math.max(LEAST_CATCH_UP_BLOCKS, MOST_CATCH_UP_MS / adapter.blockTimeMs)) {
    const message = `The node gives balances only for block ${to}, and source "${name}" stands at ${after}.`
    throw new ChainsinkError('conflict', message, {
      remedy: 'Let the source catch up, or use a node that keeps old state.',
    })
  }
  await tools.untilNodeHas(to)
  const movements: Movement[] = []
  for await (const { blocks } of tools.read({ from: after + 1, to }, false)) {
    signal.throwIfAborted()
    for (const { number, transfers = [] } of blocks)
      for (const transfer of transfers) movements.push({ ...transfer, block: number })
  }
  return movements
}

/** What a holder gained in the blocks above `after`, up to `through`. */
function gain({ token, tokenId, holder }: Holding, movements: Movement[], after: number, through: number): bigint {
  let sum = 0n
  for (const one of movements) {
    if (one.block <= after || one.block > through || one.token !== token || one.tokenId !== tokenId) continue
    if (one.to === holder) sum += one.amount
    if (one.from === holder) sum -= one.amount
  }
  return sum
}

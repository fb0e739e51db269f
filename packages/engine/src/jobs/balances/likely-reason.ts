import type { Comparison } from './compare.ts'

export type ReasonCode = 'partial' | 'rebasing' | 'dead_letters' | 'unexplained'

const LEAST_HOLDERS_FOR_A_PATTERN = 3

/** Why a token's balances may differ. `sampled` are all of its comparisons, of which some differ. */
export function likelyReason(sampled: Comparison[], deadLetters: number): { code: ReasonCode; text: string } {
  const [{ holding }] = sampled as [Comparison]
  const drift = commonDrift(sampled)
  if (holding.isOlder ?? sampled.some(({ indexed }) => indexed < 0n)) {
    const text = `Its balances are partial, since transfers before block ${holding.indexedFrom} are not indexed. Lower start_block and bump app_version.`
    return { code: 'partial', text }
  }
  if (drift) {
    const text = `Every sampled holder has ${drift} on the chain than their transfers add up to, so the token probably rebases or pays interest without events. If it does neither, transfers were left out by the node or by start_block.`
    return { code: 'rebasing', text }
  }
  if (deadLetters > 0) {
    const text = 'The source has open dead letters, which may be transfers of it. See "chainsink dead-letters list".'
    return { code: 'dead_letters', text }
  }
  const text =
    'Either the node left transfers out, or the token changes balances without an event, as when it rebases or takes a fee. "chainsink verify" against another provider tells which.'
  return { code: 'unexplained', text }
}

/** A lost transfer makes one side too rich and the other too poor. Rebasing moves everyone the same way. */
function commonDrift(sampled: Comparison[]): 'more' | 'less' | null {
  if (sampled.length < LEAST_HOLDERS_FOR_A_PATTERN) return null
  if (sampled.every(({ chain, indexed }) => chain > indexed)) return 'more'
  return sampled.every(({ chain, indexed }) => chain < indexed) ? 'less' : null
}

import type { Capabilities } from '#sink/cluster'

/** How well a process suits a lane. A lane goes to one of those that suit it best. */
export const RANK = {
  /** It has run the lane to its end or to a lasting failure, and does not want it again. */
  finished: 0,
  /** It is about to exit. */
  once: 1,
  otherVersion: 2,
  ownVersion: 3,
  /** It has a `--start-block` to apply. */
  startBlock: 4,
} as const

/**
 * Says which process should run each lane. Every process works this out for itself, from the same
 * rows. A lane leaves a holder that suits it only for a process with at least two lanes fewer, so
 * each move evens things out and none is ever undone.
 */
export function shareLanes(capabilities: Map<number, Capabilities>, holders: Map<string, number>): Map<string, number> {
  const candidates = candidatesByLane(capabilities)
  const plan = new Map<string, number>()
  const loadOf = (process: number): number => [...plan.values()].filter((id) => id === process).length
  const lightest = (processes: number[]): number => processes.reduce((a, b) => (loadOf(b) < loadOf(a) ? b : a))

  for (const [lane, processes] of candidates) {
    const holder = holders.get(lane)
    if (holder !== undefined && processes.includes(holder)) plan.set(lane, holder)
  }
  for (const [lane, processes] of candidates) if (!plan.has(lane)) plan.set(lane, lightest(processes))
  for (;;) {
    const [move] = candidates
      .map(([lane, processes]) => ({ lane, to: lightest(processes) }))
      .map(({ lane, to }) => ({ lane, to, gain: loadOf(plan.get(lane) ?? to) - loadOf(to) }))
      .sort((a, b) => b.gain - a.gain)
    if (!move || move.gain < 2) return plan
    plan.set(move.lane, move.to)
  }
}

/** Lanes with the least choice come first. The order is the same in every process. */
function candidatesByLane(capabilities: Map<number, Capabilities>): [lane: string, processes: number[]][] {
  const processes = [...capabilities.keys()].sort((a, b) => a - b)
  const lanes = [...new Set([...capabilities.values()].flatMap((ranks) => Object.keys(ranks)))].sort()
  return lanes
    .map((lane): [string, number[]] => {
      const rankOf = (process: number): number => capabilities.get(process)?.[lane] ?? RANK.finished
      const best = Math.max(RANK.once, ...processes.map(rankOf))
      return [lane, processes.filter((process) => rankOf(process) === best)]
    })
    .filter(([, suited]) => suited.length > 0)
    .sort(([, a], [, b]) => a.length - b.length)
}

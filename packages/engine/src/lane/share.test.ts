import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { RANK, shareLanes } from './share.ts'

const LANES = ['a', 'b', 'c', 'd', 'e', 'f', 'g']
const all = (rank) => Object.fromEntries(LANES.map((lane) => [lane, rank]))
const byId = (...capabilities) => new Map(capabilities.map((ranks, at) => [at + 1, ranks]))
const heldBy = (id) => new Map(LANES.map((lane) => [lane, id]))
const loads = (plan) => [1, 2, 3].map((id) => [...plan.values()].filter((holder) => holder === id).length)

describe('shareLanes', () => {
  it('spreads lanes evenly, and moves no more of them than that takes', () => {
    const own = all(RANK.ownVersion)
    expect(loads(shareLanes(byId(own, own, own), heldBy(3)))).toEqual([2, 2, 3])
  })

  it('prefers a start block, then the own version, then another, then a run that will end', () => {
    const plan = shareLanes(
      byId(
        all(RANK.once),
        { a: RANK.otherVersion, b: RANK.otherVersion, c: RANK.startBlock, d: RANK.finished },
        { b: RANK.ownVersion, c: RANK.ownVersion, z: RANK.finished },
      ),
      heldBy(1),
    )
    expect(Object.fromEntries(plan)).toEqual({ a: 2, b: 3, c: 2, d: 1, e: 1, f: 1, g: 1 })
  })

  it('comes to rest in whatever order processes act, and leaves no lane unrun', () => {
    const ranks = fc.dictionary(fc.constantFrom(...LANES), fc.constantFrom(2, 3, 3, 3))
    const start = fc.dictionary(fc.constantFrom(...LANES), fc.integer({ min: 1, max: 4 }))
    const property = fc.property(fc.array(ranks), start, fc.infiniteStream(fc.nat()), (list, held, choices) => {
      const capabilities = byId(...list)
      const holders = new Map(Object.entries(held))
      for (let steps = 0; ; steps++) {
        const due = [...shareLanes(capabilities, holders)].filter(([lane, id]) => holders.get(lane) !== id)
        if (due.length === 0) break
        expect(steps).toBeLessThan(6 * LANES.length)
        const [lane, id] = due[choices.next().value % due.length]!
        if (!holders.delete(lane)) holders.set(lane, id)
      }
      for (const lane of list.flatMap(Object.keys)) expect(capabilities.get(holders.get(lane))).toHaveProperty(lane)
    })
    fc.assert(property, { seed: 9, numRuns: 300 })
  })
})

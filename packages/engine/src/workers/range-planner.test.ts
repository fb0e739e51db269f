import { describe, expect, it } from 'vitest'
import { nextRangeSize, RangePlanner } from './range-planner.ts'

const spans = (...pairs) => pairs.map(([from, to]) => ({ from, to }))

describe('RangePlanner', () => {
  it('looks a bounded way ahead, past what the archive holds', () => {
    const planner = new RangePlanner(spans([1, 150], [1001, 1e9]))
    const ranges = planner.plan(1, [], [100])
    expect(ranges).toEqual(spans([1, 100], [101, 150], [1001, 1100]))
    expect(planner.plan(50, ranges, [100])).toEqual([])
    expect(planner.firstMissing(151)).toBe(1001)
  })

  it('widens ranges where batches are wide, and fills the hole behind one that was cut short', () => {
    const planner = new RangePlanner(spans([1, 1e9]))
    const wider = nextRangeSize({ from: 1, to: 100 }, 1)
    expect(planner.plan(101, [], [wider])[0]).toEqual({ from: 101, to: 900 })
    const narrower = nextRangeSize({ from: 101, to: 228 }, 128)
    expect(planner.plan(229, spans([280, 900]), [narrower])).toEqual(spans([229, 260], [261, 279]))
  })
})

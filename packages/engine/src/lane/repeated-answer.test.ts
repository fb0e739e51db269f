import { afterEach, describe, expect, it, vi } from 'vitest'
import { ChainsinkError, NodeError } from '#core'
import { RepeatedAnswer } from './repeated-answer.ts'

const garbled = (id = 1) => new NodeError('unavailable', `The node sent a log without a topic (request ${id}).`)
const stops = (repeats, errors, question = 7) => errors.map((error) => !repeats.judge(error, question).retryable)
const times = (count, make) => Array.from({ length: count }, (_, at) => make(at))

afterEach(() => void vi.useRealTimers())

describe('an answer that keeps coming', () => {
  it('stops the source at the fifth time, and names the block, the reply and the keys', () => {
    const repeats = new RepeatedAnswer(1, false)
    expect(stops(repeats, times(4, garbled))).not.toContain(true)
    expect(repeats.judge(garbled(), 7)).toMatchObject({
      retryable: false,
      message: expect.stringMatching(/final block 7: The node sent a log without a topic.*urls.*--start-block/),
    })
  })

  it('names the very block where the adapter knows it, and takes a failing decoder for an answer too', () => {
    const exact = new RepeatedAnswer(1, false)
    const judged = times(5, () => exact.judge(new NodeError('refused', 'No.', { block: 12 }), 7))
    expect(judged[4].message).toContain('final block 12')
    const undecodable = () => new ChainsinkError('decode_failed', 'Bad XDR.', { retryable: true })
    expect(stops(new RepeatedAnswer(1, false), times(5, undecodable)).at(-1)).toBe(true)
  })

  it.each([
    ['a node that is down', () => new NodeError('unavailable', 'HTTP 503.', { outage: true }), () => 7],
    ['a timeout', () => new NodeError('timeout', 'No reply.'), () => 7],
    ['a rate limit', () => new NodeError('throttled', 'HTTP 429.'), () => 7],
    ['an outage now and then', (at) => (at % 4 ? garbled() : new NodeError('timeout', 'No reply.')), () => 7],
    ['answers that differ', (at) => new NodeError('unavailable', at % 2 ? 'One.' : 'Another.'), () => 7],
    ['a block that is not final', garbled, () => null],
    ['a source that still moves', garbled, (at) => at],
  ])('is not seen in %s', (_what, error, question) => {
    const repeats = new RepeatedAnswer(1, false)
    for (let at = 0; at < 30; at++) expect(repeats.judge(error(at), question(at)).retryable).toBe(true)
  })

  it('gives a service time to see the node recover, and more for one that is behind', () => {
    vi.useFakeTimers()
    const [wrong, behind] = [new RepeatedAnswer(1, true), new RepeatedAnswer(1, true)]
    const lacking = () => new NodeError('behind', 'It has no such block.')
    expect([...stops(wrong, times(9, garbled)), ...stops(behind, times(9, lacking))]).not.toContain(true)
    vi.advanceTimersByTime(20_000)
    expect([...stops(wrong, [garbled()]), ...stops(behind, [lacking()])]).toEqual([true, false])
    vi.advanceTimersByTime(100_000)
    expect(stops(behind, [lacking()])).toEqual([true])
  })

  it('lets every endpoint go first before it gives up', () => {
    const urls = [...'abcdefg']
    const repeats = new RepeatedAnswer(urls.length, false)
    const firsts = []
    do firsts.push(repeats.inTurn(urls)[0])
    while (repeats.judge(new NodeError('refused', `${firsts.at(-1)} refuses.`), 7).retryable)
    expect(firsts).toEqual(urls)
  })
})

import { expect, it } from 'vitest'
import type { BlockRange, ChainSource, RawBatch, SourceSettings } from '#core'
import { UnfinalBatches } from './unfinal-batches.ts'

const signal = new AbortController().signal

it('asks only for the blocks that it lacks, and never gives an orphan or too narrow a batch', async () => {
  let hashes = ['a0', 'a1', 'a2', 'a3', 'a4']
  const asked: BlockRange[] = []
  const sourceFor = (selectors: string[]) => ({
    selectors,
    blockAt: async (number: number) => ({ number, hash: hashes[number], time: 0 }),
    decode: ({ to }: RawBatch) => [{ facts: [{ key: `child ${to}`, value: to }] }],
    async *fetchRange(range: BlockRange) {
      asked.push(range)
      for (let at = range.from; at <= range.to; at++)
        yield { from: at, to: at, parentHash: hashes[at - 1], lastHash: hashes[at], items: 0, raw: null }
    },
  })
  const unfinal = new UnfinalBatches()
  async function build(to: number, ...selectors: string[]) {
    const settings = { name: 'eth', adapter: { create: () => sourceFor(selectors) } } as unknown as SourceSettings
    const source: ChainSource = unfinal.serve(settings).adapter.create(null as never, null as never)
    const given: (string | null)[] = []
    for await (const { lastHash } of source.fetchRange({ from: 1, to, final: 0, facts: new Map() }, signal))
      given.push(lastHash)
    expect(given).toEqual(hashes.slice(1, to + 1))
    return asked.splice(0)
  }

  expect(await build(2, 'logs/a')).toMatchObject([{ from: 1 }])
  expect(await build(2, 'logs/a/Transfer')).toEqual([])
  const [rest] = await build(4, 'logs/a')
  expect([rest!.from, rest!.parentHash, [...rest!.facts!.keys()]]).toEqual([3, 'a2', ['child 1', 'child 2']])
  expect(await build(4, 'logs/a', 'logs/b')).toMatchObject([{ from: 1 }])
  hashes = ['a0', 'a1', 'b2', 'b3', 'b4']
  expect(await build(2, 'logs/a')).toMatchObject([{ from: 1 }])
  expect(await build(4, 'logs/a')).toMatchObject([{ from: 3 }])
})

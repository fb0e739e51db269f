import assert from 'node:assert/strict'
import type { BlockSpan, RawBatch } from '../chain-source.ts'
import { NodeError } from '../errors.ts'
import type { DecodedBlock } from '../records.ts'
import { assertSameRows, type Check, decodeAll, factsOf, rowsOf } from './probe.ts'

export function assertCovers(batches: RawBatch[], span: BlockSpan): void {
  let next = span.from
  for (const { from, to } of batches) {
    assert(from === next && to >= from, `Expected a batch from block ${next}, not one of ${from} to ${to}`)
    next = to + 1
  }
  assert.equal(next - 1, span.to, `The batches end at block ${next - 1}, not ${span.to}`)
}

function split({ from, to }: BlockSpan, size: number): BlockSpan[] {
  return Array.from({ length: Math.ceil((to - from + 1) / size) }, (_, at) => ({
    from: from + at * size,
    to: Math.min(to, from + (at + 1) * size - 1),
  }))
}

export const fetchingChecks: Check[] = [
  {
    name: 'the cursor is ordered and names the network',
    async run(probe) {
      const { cursor } = await probe.begin()
      const { oldest, final, head, headTime, network } = cursor
      assert([oldest, final, head].every(Number.isSafeInteger), 'Block numbers must be whole numbers')
      assert(oldest >= 0 && oldest <= final && final <= head, `Not in order: ${oldest}, ${final}, ${head}`)
      assert(headTime === undefined || headTime > 1e11, `headTime must be in milliseconds, not ${headTime}`)
      assert(
        Object.values(network).every((value) => typeof value === 'string' && value !== ''),
        'Every part of the network identity must be text',
      )
      assert.deepEqual((await probe.begin()).cursor.network, network, 'The network identity changed')
    },
  },
  {
    name: 'batches cover the range in order, without a gap',
    async run(probe) {
      const { source, span } = await probe.begin()
      for (const range of [span, { from: span.from + 1, to: span.to - 1 }, { from: span.to, to: span.to }]) {
        const batches = await probe.fetch(source, range)
        assertCovers(batches, range)
        for (const [at, batch] of batches.entries()) {
          const before = batches[at - 1]?.lastHash
          if (before && batch.parentHash) assert.equal(batch.parentHash, before, `Block ${batch.from} does not link`)
          let previous = batch.from - 1
          for (const { number } of source.decode(batch)) {
            assert(number > previous && number <= batch.to, `Block ${number} is out of place in its batch`)
            previous = number
          }
        }
      }
    },
  },
  {
    name: 'the rows are the same however the range is split',
    async run(probe) {
      const { source, span } = await probe.begin()
      const expected = rowsOf(await probe.reference(source, span))
      for (const size of [1, 3]) {
        const blocks: DecodedBlock[] = []
        for (const part of split(span, size))
          blocks.push(...(await probe.read(source, { ...part, facts: factsOf(blocks) })))
        assertSameRows(rowsOf(blocks), expected, `Ranges of ${size} gave other rows than one range`)
      }
    },
  },
  {
    name: 'a restarted source continues from the stored facts alone',
    async run(probe) {
      const { source, span } = await probe.begin()
      const blocks = await probe.reference(source, span)
      const from = Math.ceil((span.from + span.to) / 2)
      const restarted = (await probe.begin()).source
      const facts = factsOf(restarted.usesFacts ? blocks.filter(({ number }) => number < from) : [])
      assertSameRows(
        rowsOf(await probe.read(restarted, { from, to: span.to, facts })),
        rowsOf(blocks.filter(({ number }) => number >= from)),
        `A new source gave other rows from block ${from}; what fetching learns belongs in facts, with usesFacts set`,
      )
    },
  },
  {
    name: 'fetches may overlap',
    async run(probe) {
      const { source, span } = await probe.begin()
      const expected = rowsOf(await probe.reference(source, span))
      for (const blocks of await Promise.all([probe.read(source, span), probe.read(source, span)])) {
        assertSameRows(rowsOf(blocks), expected, 'Two fetches at once disturbed each other')
      }
    },
  },
  {
    name: 'an abort is an error, and the source stays usable',
    async run(probe) {
      const { source, span } = await probe.begin()
      const blocks = await probe.reference(source, span)
      const range = { ...span, facts: new Map() }
      const start = (signal: AbortSignal): AsyncIterator<RawBatch> =>
        source.fetchRange(range, signal)[Symbol.asyncIterator]()
      await assert.rejects(async () => source.cursor(AbortSignal.abort()), 'cursor ignored an aborted signal')
      await assert.rejects(async () => start(AbortSignal.abort()).next(), 'fetchRange ignored an aborted signal')

      const controller = new AbortController()
      const batches: RawBatch[] = []
      const endedQuietly = await (async () => {
        for await (const batch of source.fetchRange(range, controller.signal)) {
          batches.push(batch)
          controller.abort()
        }
      })().then(
        () => true,
        () => false,
      )
      if (endedQuietly) assertCovers(batches, span)

      const abandoned = start(probe.signal)
      await abandoned.next()
      await abandoned.return?.()
      assertSameRows(rowsOf(await probe.read(source, span)), rowsOf(blocks), 'The rows changed after an abort')
    },
  },
  {
    name: 'a range past the head is an error, never an empty batch',
    async run(probe) {
      const { source, cursor, span } = await probe.begin()
      const facts = factsOf(decodeAll(source, await probe.fetch(source, span)))
      const ranges = [span.to + 1, cursor.head + 2].map((from) => ({ from, to: cursor.head + 3, facts }))
      const fetches = ranges.map(async (range) => {
        let reached = 0
        const failure = await (async () => {
          for await (const batch of probe.open().fetchRange(range, probe.signal)) reached = batch.to
        })().catch((error: unknown) => error)
        assert(reached <= cursor.head, `A batch reached block ${reached}, but the head is ${cursor.head}`)
        assert(
          failure instanceof NodeError && failure.retryable,
          `Blocks that the node does not have yet must give a NodeError that can be retried, not: ${failure}`,
        )
      })
      await Promise.all(fetches)
    },
  },
]

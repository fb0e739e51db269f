import { expect, it } from 'vitest'
import { conformanceChecks } from './index.ts'
import { toySubject } from './test/toy-adapter.ts'

/** Flaws that pass every batch, or every event, through a change. */
const batches = (change) => (source) => ({
  async *fetchRange(range, signal) {
    for await (const batch of source.fetchRange(range, signal)) yield* [change(batch, range) ?? []].flat()
  },
})
const ranges = (change) => (source) => ({ fetchRange: (range, signal) => source.fetchRange(change(range), signal) })
const events = (change) => (source) => ({
  decode: (batch) =>
    source.decode(batch).map((block) => ({
      ...block,
      events: block.events.map((event, at) => ({ ...event, ...change(event, at, batch) })),
    })),
})
const cursor = (change) => (source) => ({ cursor: async (signal) => ({ ...(await source.cursor(signal)), ...change }) })

function remembering(source) {
  let origin: number | undefined
  const stamp = (batch, range) => {
    origin ??= range.from
    return { ...batch, raw: batch.raw.map((block) => ({ ...block, time: block.time + origin })) }
  }
  return batches(stamp)(source)
}

function decodingFromCache(source) {
  const seen = new Set()
  const note = (batch) => {
    seen.add(batch.from)
    return batch
  }
  return {
    ...batches(note)(source),
    ...events((_event, _at, batch) => (seen.has(batch.from) ? {} : { args: null }))(source),
  }
}

function sharingPosition(source) {
  let shared: any
  return {
    async *fetchRange(range, signal) {
      shared = source.fetchRange(range, signal)
      for (let next = await shared.next(); !next.done; next = await shared.next()) yield next.value
    },
  }
}

const swallowingErrors = (source) => ({
  async *fetchRange(range, signal) {
    signal.throwIfAborted()
    try {
      yield* source.fetchRange(range, signal)
    } catch {}
  },
})

function cachingHeaders(source) {
  const known = new Map()
  return { blockAt: (number) => known.get(number) ?? known.set(number, source.blockAt(number)).get(number) }
}

const FLAWS = [
  ['cursor', 'a final block above the head', cursor({ head: 5 }), /Not in order/],
  ['cursor', 'a time in seconds', cursor({ headTime: 1.7e9 }), /milliseconds/],
  ['without a gap', 'a dropped batch', batches((batch) => (batch.from === 3 ? null : batch)), /from block 3/],
  ['without a gap', 'a repeated batch', batches((batch) => [batch, batch]), /from block 3/],
  ['without a gap', 'an exclusive end', ranges((range) => ({ ...range, to: range.to - 1 })), /end at block 5/],
  ['split', 'rows that depend on the batch', events((_event, _at, { from }) => ({ meta: { from } })), /Ranges of 1/],
  ['facts', 'state kept in memory', remembering, /usesFacts/],
  ['overlap', 'a shared position', sharingPosition, /disturbed/],
  ['abort', 'a quiet end', swallowingErrors, /end at block 2/],
  [
    'abort',
    'an ignored signal',
    (source) => ({ cursor: () => source.cursor(new AbortController().signal) }),
    /ignored/,
  ],
  ['past the head', 'a quiet end', swallowingErrors, /NodeError/],
  ['pure', 'a cache filled by fetching', decodingFromCache, /new source decoded/],
  ['pure', 'a changed batch', events((_event, _at, batch) => void batch.items++), /changed its batch/],
  ['counts its items', 'no count', batches((batch) => ({ ...batch, items: 0 })), /would drop/],
  ['unique', 'one index for all', events(() => ({ index: 0n })), /out of order/],
  ['other contracts', 'counting only matches', events((_event, at) => ({ index: BigInt(at) })), /alone/],
  ['stored exactly', 'a rounded amount', events(() => ({ args: { value: 2 ** 60 } })), /decimal strings/],
  ['stored exactly', 'a bigint', events(() => ({ args: [1n] })), /bigint, not JSON/],
  ['stored exactly', 'bytes', events(() => ({ meta: { raw: Buffer.of(1) } })), /not plain JSON/],
  ['stored exactly', 'a failed event', events(() => ({ success: false })), /only a call/],
  ['spelled', 'upper case', events(({ contract }) => ({ contract: contract.toUpperCase() })), /would not find/],
  ['selectors', 'a claim to hold everything', () => ({ selectors: ['*'] }), /selector at a time/],
  ['selectors', 'too little fetched', ranges((range) => ({ ...range, only: range.only && ['a'] })), /lost/],
  ['blockAt agrees', 'the wrong block', (source) => ({ blockAt: (number) => source.blockAt(number + 1) }), /not find/],
  ['unfinalized', 'grouped blocks', ranges((range) => ({ ...range, final: undefined })), /shares its batch/],
  ['unfinalized', 'no link', batches((batch) => ({ ...batch, parentHash: null })), /does not link/],
  ['reorg', 'cached headers', cachingHeaders, /old block/],
]

const checkAbout = (topic) => conformanceChecks.find(({ name }) => name.includes(topic))

it.each(conformanceChecks)('a correct adapter passes: $name', async (check) => {
  expect(await check.run(toySubject())).toBe('passed')
})

it.each(FLAWS)('the check on "%s" catches %s', async (topic, _name, flaw, message) => {
  await expect(checkAbout(topic).run(toySubject(flaw))).rejects.toThrow(message)
})

it('has a flaw for every check', () => {
  expect(new Set(FLAWS.map(([topic]) => checkAbout(topic)))).toEqual(new Set(conformanceChecks))
})

it('fails an adapter that finds nothing, or hangs', async () => {
  await expect(checkAbout('split').run(toySubject(() => ({ decode: () => [] })))).rejects.toThrow(/No event/)
  const hanging = toySubject(() => ({ cursor: () => new Promise(() => {}) }))
  await expect(checkAbout('cursor').run(hanging, 20)).rejects.toThrow(/within 20 ms/)
})

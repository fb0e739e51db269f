import assert from 'node:assert/strict'
import type { DecodedBlock } from '../records.ts'
import { missingSelectors } from '../selectors.ts'
import { MAX_JSON_DEPTH } from '../text.ts'
import { archived, assertSameRows, type Check, decodeAll, rowsOf, union } from './probe.ts'

const LARGEST_INDEX = 2n ** 63n - 1n

function assertJson(value: unknown, path: string, depth = 0): void {
  // The margin is for the levels that an adapter wraps a decoded value in.
  assert(depth <= 2 * MAX_JSON_DEPTH, `${path.slice(0, 100)} is nested too deeply`)
  if (typeof value === 'number') {
    assert(Math.abs(value) <= Number.MAX_SAFE_INTEGER, `${path} is ${value}: give large numbers as decimal strings`)
  } else if (typeof value === 'object' && value !== null) {
    const plain = Array.isArray(value) || [Object.prototype, null].includes(Object.getPrototypeOf(value))
    assert(plain, `${path} is not plain JSON`)
    for (const [key, part] of Object.entries(value)) {
      if (part !== undefined || Array.isArray(value)) assertJson(part, `${path}.${key}`, depth + 1)
    }
  } else {
    assert(value === null || ['string', 'boolean'].includes(typeof value), `${path} is a ${typeof value}, not JSON`)
  }
}

function assertStorable({
  number,
  time,
  events,
  transfers = [],
  rowChanges = [],
  facts = [],
  kept,
}: DecodedBlock): void {
  assert(time > 1e11 && time < 1e14, `The time of block ${number} must be in milliseconds, not ${time}`)
  for (const { index, kind, success, args, meta, contract } of events) {
    const at = `Event ${index} of block ${number}`
    assert(typeof index === 'bigint' && index >= 0n && index <= LARGEST_INDEX, `${at}: the index must fit 63 bits`)
    assert(['event', 'call', 'state'].includes(kind), `${at} has the kind ${kind}`)
    assert(typeof contract === 'string', `${at} has no contract`)
    assert(success === true || (success === false && kind === 'call'), `${at}: only a call can fail`)
    assertJson(args, `${at}: args`)
    assertJson(meta, `${at}: meta`)
  }
  const tookEffect = new Set(events.filter(({ success }) => success).map(({ index }) => index))
  for (const derived of [transfers, rowChanges]) {
    for (const [at, { eventIndex }] of derived.entries()) {
      assert(tookEffect.has(eventIndex), `Block ${number} derives a row from ${eventIndex}, which did not take effect`)
      assert(eventIndex >= (derived[at - 1]?.eventIndex ?? 0n), `Block ${number}: derived rows are out of order`)
    }
  }
  for (const { amount } of transfers) {
    assert(typeof amount === 'bigint' && amount >= 0n, `Block ${number} has a transfer of ${amount}`)
  }
  for (const { data } of rowChanges) assertJson(data, `Block ${number}: row data`)
  for (const { key, value } of facts) assertJson(value, `Block ${number}: fact ${key}`)
  for (const { meta } of kept ? [kept, ...kept.transactions] : []) assertJson(meta, `Block ${number}: kept meta`)
}

export const decodingChecks: Check[] = [
  {
    name: 'decoding is pure and offline, also after the archive has stored the batch',
    async run(probe) {
      const { source, span } = await probe.begin()
      const batches = await probe.fetch(source, span)
      const copies = archived(batches)
      const expected = rowsOf(decodeAll(source, batches))
      assert(expected.length > 0, 'No event was found')
      assert.deepEqual(archived(batches), copies, 'decode changed its batch')
      assertSameRows(rowsOf(decodeAll(source, batches)), expected, 'Decoding again gave other rows')
      const oneByOne = batches.flatMap((batch) => [...(source.decodeEach?.(batch) ?? source.decode(batch))])
      assertSameRows(rowsOf(oneByOne), expected, 'decodeEach gave other rows than decode')

      const requests = probe.requests
      const offline = probe.open()
      // Backwards, so that nothing can be carried from one batch to the next.
      const blocks = copies.toReversed().map((batch) => offline.decode(batch))
      assertSameRows(rowsOf(blocks.reverse().flat()), expected, 'A new source decoded the archive to other rows')
      await offline.close?.()
      assert.equal(probe.requests, requests, 'create or decode made a request')
    },
  },
  {
    name: 'a batch with rows counts its items',
    async run(probe) {
      const { source, span } = await probe.begin()
      for (const batch of await probe.fetch(source, span)) {
        const holdsRows = source.decode(batch).some(({ events, kept }) => events.length > 0 || kept)
        assert(batch.items > 0 || !holdsRows, `The archive would drop the rows from block ${batch.from}: items is 0`)
      }
    },
  },
  {
    name: 'event indexes are unique and sorted',
    async run(probe) {
      const { source, span } = await probe.begin()
      for (const { number, events } of await probe.reference(source, span)) {
        for (const [at, { index }] of events.entries()) {
          assert(index > (events[at - 1]?.index ?? -1n), `Index ${index} of block ${number} is out of order`)
        }
      }
    },
  },
  {
    name: 'rows do not depend on which other contracts are configured',
    async run(probe) {
      const { contracts } = probe.subject.source
      const { source, span } = await probe.begin()
      const expected = rowsOf(await probe.reference(source, span))
      const apart = []
      for (const contract of contracts) {
        apart.push(...rowsOf(await probe.reference((await probe.begin([contract])).source, span)))
      }
      assertSameRows(union(apart), expected, 'Each contract alone gave other rows than all together')

      const twice = await probe.begin([...contracts, ...contracts.map(({ name: _name, ...entry }) => entry)])
      assertSameRows(rowsOf(await probe.read(twice.source, span)), expected, 'A repeated contract changed the rows')
    },
  },
  {
    name: 'values can be stored exactly',
    async run(probe) {
      const { source, span } = await probe.begin()
      for (const block of await probe.reference(source, span)) assertStorable(block)
    },
  },
  {
    name: 'addresses and hashes are spelled as filters spell them',
    async run(probe) {
      const { adapter } = probe.subject
      const { source, span } = await probe.begin()
      for (const { events } of await probe.reference(source, span)) {
        for (const { contract, txHash } of events) {
          assert.equal(adapter.spellAddress(contract), contract, `A filter would not find the contract ${contract}`)
          if (txHash !== null) assert.equal(adapter.spellHash(txHash), txHash, `A filter would not find ${txHash}`)
        }
      }
    },
  },
  {
    name: 'selectors tell what the archive can serve',
    async run(probe) {
      const { source, span } = await probe.begin()
      if (!source.selectors) return false
      const expected = rowsOf(await probe.reference(source, span))
      const pieces = []
      for (const selector of source.selectors) pieces.push(...(await probe.read(source, { ...span, only: [selector] })))
      assertSameRows(union(rowsOf(pieces)), expected, 'Fetching one selector at a time lost or changed rows')

      const narrower = probe.subject.source.contracts.map((contract) => probe.open([contract]))
      for (const fetcher of [source, ...narrower]) {
        const archive = archived(await probe.fetch(fetcher, span))
        for (const reader of [source, ...narrower]) {
          if (reader === fetcher || missingSelectors(fetcher.selectors ?? [], reader.selectors ?? []).length > 0)
            continue
          assertSameRows(
            rowsOf(decodeAll(reader, archive)),
            rowsOf(await probe.read(reader, span)),
            `An archive of [${fetcher.selectors}] gave [${reader.selectors}] other rows than the node does`,
          )
        }
      }
    },
  },
]

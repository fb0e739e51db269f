import assert from 'node:assert/strict'
import { assertCovers } from './fetching.ts'
import { assertSameRows, type Check, decodeAll, rowsOf } from './probe.ts'

export const followingChecks: Check[] = [
  {
    name: 'blockAt agrees with the fetched blocks',
    async run(probe) {
      const { source, span } = await probe.begin()
      if (!source.blockAt) return false
      for (const { number, hash, time } of (await probe.reference(source, span)).slice(-3)) {
        const header = await source.blockAt(number, probe.signal)
        assert.equal(header?.number, number, `blockAt does not find block ${number}`)
        assert.equal(header.time, time, `blockAt gives block ${number} another time`)
        if (hash && header.hash) assert.equal(header.hash, hash, `blockAt gives block ${number} another hash`)
      }
    },
  },
  {
    name: 'each unfinalized block is a batch of its own, linked to the one before',
    async run(probe) {
      const { source, cursor, span } = await probe.begin()
      const { final, head, headHash } = cursor
      if (final === head) return false
      assert(source.blockAt && headHash, 'A chain with reorgs needs blockAt and headHash')
      const range = { from: span.from, to: head }
      const batches = await probe.fetch(source, { ...range, final })
      assertCovers(batches, range)

      let parentHash = (await source.blockAt(final, probe.signal))?.hash
      for (const batch of batches.filter(({ to }) => to > final)) {
        assert.equal(batch.from, batch.to, `Unfinalized block ${batch.to} shares its batch`)
        const [block] = source.decode(batch)
        assert(
          block?.number === batch.to && block.hash,
          `decode must give block ${batch.to} with its hash, even if empty`,
        )
        const links = [batch.parentHash, block.parentHash, batch.lastHash]
        assert.deepEqual(links, [parentHash, parentHash, block.hash], `Block ${batch.to} does not link`)
        parentHash = block.hash
      }
      assert.equal(parentHash, headHash, "The last block is not the cursor's head")

      const asUnfinalized = await probe.read(source, { ...range, final: span.from - 1 })
      assertSameRows(rowsOf(asUnfinalized), rowsOf(decodeAll(source, batches)), 'Finality changed the rows')
    },
  },
  {
    name: 'a reorg that does not lengthen the chain is visible',
    async run(probe) {
      if (!probe.subject.reorg) return false
      const { source, cursor, span } = await probe.begin()
      const range = { from: span.from, to: cursor.head, final: cursor.final }
      await probe.fetch(source, range)
      await source.blockAt?.(cursor.head, probe.signal)
      await probe.subject.reorg()

      const { headHash } = await source.cursor(probe.signal)
      assert.notEqual(headHash, cursor.headHash, 'The cursor does not show the reorg')
      assert.equal((await source.blockAt?.(cursor.head, probe.signal))?.hash, headHash, 'blockAt gave the old block')
      const batches = await probe.fetch(source, range)
      assert.equal(batches.at(-1)?.lastHash, headHash, 'fetchRange gave the old block')
      const expected = rowsOf(await probe.reference((await probe.begin()).source, range))
      assertSameRows(rowsOf(decodeAll(source, batches)), expected, 'Rows of the old chain came back')
    },
  },
]

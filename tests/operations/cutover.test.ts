import { expect, it } from 'vitest'
import { readLaneState } from '#sink/lanes'
import { RowSet } from '#sink/rows'
import { switchVersion } from '#sink/versions'
import { commitBlocks, type Writer } from '#sink/write'
import { stableNames } from '#views'
import { openStage } from '../support/feed-world.ts'

const hashOf = (number: number) => `0x${number}`

async function reach(writer: Writer, to: number, final: number) {
  const { position } = (await readLaneState(writer.db, writer.lane))!
  const hashes = Array.from({ length: to }, (_, at) => ({ number: at + 1, hash: hashOf(at + 1) }))
  const rows = new RowSet(writer.lane.source)
  await commitBlocks(writer, position!, { to, hash: hashOf(to), final, hashes, rows, archive: [] })
}

it('asks the node for hashes while the cursors are free and no transaction is open', async () => {
  const { harness, writers } = await openStage()
  const [old, next] = writers.map((bySource) => Object.values(bySource))
  // The new version no longer holds the hash of the block on which the old one stopped.
  for (const writer of old!) await reach(writer, 10, 5)
  for (const writer of next!) await reach(writer, 30, 25)

  const asked: object[] = []
  const hashAt = async (source: string, block: number) => {
    await harness.database.query('select from chainsink._cursors for update nowait')
    const open = await harness.database.query(
      `select from pg_stat_activity where datname = current_database() and state like 'idle in%'`,
    )
    asked.push({ source, block, open: open.length })
    return hashOf(block)
  }
  const options = { stableNames, holdMs: 1000, readerWaitMs: 800, hashAt }
  expect(await switchVersion(harness.db, next![0]!.lane.versionId, options)).toBe('switched')
  expect(asked).toEqual(['a', 'b'].map((source) => ({ source, block: 10, open: 0 })))
})

import { expect, it } from 'vitest'
import { silentLogger } from '#core'
import { Database } from '#postgres'
import { publishViews } from '#views'
import { addVersion } from '../../../../tests/support/add-version.ts'
import { closeAtEnd } from '../../../../tests/support/cleanup.ts'
import { testDatabase } from '../../../../tests/support/database.ts'
import { migrate } from '../migrate.ts'
import { versioned } from '../versions/versions.ts'
import { EVENTS, TRANSFERS } from './block-tables.ts'
import { Partitions } from './partitions.ts'

it('leaves no index build running when one fails, and builds the rest at the next try', async () => {
  const db = new Database({ url: (await testDatabase()).url, schema: 'chainsink', poolSize: 4, log: silentLogger })
  closeAtEnd(() => db.close())
  await migrate(db, publishViews)
  const { id } = await addVersion(db, '1')
  await db.rows(`insert into _sources (name, chain) values ('main', 'toy')`)
  const partitions = new Partitions(db, { versionId: id, storeId: id, source: 'main' }, 10)
  partitions.deferIndexes = true
  await partitions.ensureTable(EVENTS, [1])
  await partitions.ensureTable(TRANSFERS, [1, 11])
  const { signal } = new AbortController()

  await db.rows('alter function searchable rename to hidden')
  await expect(partitions.buildIndexes(signal)).rejects.toThrow('searchable')
  expect(db.pool.idleCount).toBe(db.pool.totalCount)

  await db.rows('alter function hidden rename to searchable')
  await partitions.buildIndexes(signal)
  const leaves = await db.rows(
    `select indexed, reloptions, (select count(*)::int from pg_index where indrelid = c.oid) as indexes
     from _partitions join pg_class c on relname = parent || '_p' || id where parent = $1`,
    [versioned(id, TRANSFERS.name)],
  )
  expect(leaves).toEqual(
    Array(2).fill({ indexed: true, reloptions: null, indexes: 1 + TRANSFERS.leafIndexes!.filter(Boolean).length }),
  )
})

import { beforeAll, expect, it } from 'vitest'
import { type DecodedBlock, Governor, silentLogger } from '#core'
import { Database } from '#postgres'
import { migrate } from '#sink'
import { addLane, readLaneState } from '#sink/lanes'
import { Partitions } from '#sink/rows'
import { versioned } from '#sink/versions'
import { beginLane, type Chunk } from '#sink/write'
import { publishViews, saveShapes } from '#views'
import { addVersion } from '../../../../tests/support/add-version.ts'
import { closeAtEnd } from '../../../../tests/support/cleanup.ts'
import { testDatabase } from '../../../../tests/support/database.ts'
import { until } from '../../../../tests/support/until.ts'
import { Committer } from './committer.ts'

let db: Database
let versionId: number

beforeAll(async () => {
  db = new Database({ url: (await testDatabase()).url, schema: 'chainsink', poolSize: 4, log: silentLogger })
  closeAtEnd(() => db.close())
  await migrate(db, publishViews)
  versionId = (await addVersion(db, '1')).id
})

/** Large enough to be sent ahead of its commit's end. */
function block(number: number): DecodedBlock {
  const event = { index: 0n, txHash: null, contract: 'c', name: null, success: true, meta: null }
  return {
    ...{ number, hash: null, parentHash: null, time: 0 },
    events: [{ ...event, kind: 'event', args: String(number).padEnd(2 ** 20, '.') }],
    transfers: [
      { eventIndex: 0n, txHash: null, token: 't', tokenId: null, from: null, to: 'ann', amount: BigInt(number) },
    ],
  }
}

function chunk(from: number, to: number, blocks: Iterable<DecodedBlock> = [block(to)]): Chunk {
  return { from, to, parentHash: null, lastHash: null, final: true, blocks, archive: [] }
}

async function open(source: string) {
  const lane = { versionId, storeId: versionId, source }
  const definition = { chain: 'toy', contracts: [], transactions: false, options: {} }
  const config = { definition, startBlock: 1, endBlock: null, follow: 'head', confirmations: null } as const
  await db.transaction((tx) => addLane(tx, lane, config))
  const writer = { db, lane, revision: 1, lease: null, partitions: new Partitions(db, lane, 10), projections: [] }
  const position = await beginLane(writer, { startBlock: 1, predecessor: null })
  const committer = new Committer(writer, position, 100, new Governor(), { committed() {}, failed() {} })
  const stored = async () => {
    const [row] = await db.rows(
      `select array(select rtrim(args #>> '{}', '.')::int from events where source = $1 order by block_number) as events,
         (select amount::int from balances where source = $1) as balance,
         (select block_num::int from _cursors where source = $1) as cursor`,
      [source],
    )
    return row as { events: number[]; balance: number | null; cursor: number }
  }
  return { committer, stored, lane }
}

const rowsAreWritten = () =>
  until(async () => {
    const writing = await db.rows(
      `select from pg_stat_activity where datname = current_database() and state = 'idle in transaction' and query like 'copy %transfer%'`,
    )
    return writing.length > 0
  })

it('sends rows ahead of their commit, into new partitions too, and shows none before it', async () => {
  const { committer, stored } = await open('ahead')
  await committer.add(chunk(1, 1), false)
  await rowsAreWritten()
  const meanwhile = await stored()
  expect(meanwhile.events).toHaveLength(meanwhile.cursor)
  await committer.add(chunk(2, 25), false)
  await committer.add(chunk(26, 47), false)
  await committer.finish(false)
  expect(await stored()).toEqual({ events: [1, 25, 47], balance: 73, cursor: 47 })
})

it('commits nothing of a chunk that fails halfway, though its first rows were sent', async () => {
  const { committer, stored } = await open('halfway')
  await committer.add(chunk(1, 1), true)
  function* failing() {
    for (let number = 2; number < 9; number++) yield block(number)
    throw new Error('no more')
  }
  await expect(committer.add(chunk(2, 9, failing()), false)).rejects.toThrow('no more')
  await expect(committer.finish(false)).rejects.toThrow('no more')
  expect(await stored()).toEqual({ events: [1], balance: 1, cursor: 1 })
})

it('gives way when a new partition queues behind a statement that waits for the open commit', async () => {
  const { committer, stored } = await open('queued')
  await committer.add(chunk(1, 1), false)
  await rowsAreWritten()
  const vacuuming = db.rows(`vacuum full ${versioned(versionId, 'event_rows')}`)
  await until(async () => {
    const waiting = await db.rows(
      `select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`,
    )
    return waiting.length > 0
  })
  await committer.add(chunk(2, 25), false)
  await expect(committer.finish(false)).rejects.toThrow('lock timeout')
  await vacuuming
  expect(await stored()).toEqual({ events: [], balance: null, cursor: 0 })
})

it('fails, and stores nothing, when the connection is lost between two parts of a commit', async () => {
  const { committer, stored } = await open('lost')
  await committer.add(chunk(1, 1), false)
  await rowsAreWritten()
  await db.rows(
    `select pg_terminate_backend(pid, 5000) from pg_stat_activity where datname = current_database() and state = 'idle in transaction'`,
  )
  await committer.add(chunk(2, 2), false)
  await expect(committer.finish(false)).rejects.toThrow(/connection/i)
  expect(await stored()).toEqual({ events: [], balance: null, cursor: 0 })
})

it('lets typed views be saved while a commit is open', async () => {
  const { committer, lane } = await open('shapes')
  await committer.add(chunk(1, 1), false)
  await rowsAreWritten()
  await saveShapes(db, (await readLaneState(db, lane))!, [], true)
  await committer.finish(false)
  expect(await db.rows('select source from _event_shapes')).toEqual([{ source: 'shapes' }])
})

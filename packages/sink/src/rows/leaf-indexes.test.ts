import { expect, it, onTestFinished } from 'vitest'
import { readStatus } from '#sink/lanes'
import { until } from '../../../../tests/support/until.ts'
import { address, block, openStore, transfer } from '../../../api/src/test/store.ts'
import { EVENTS, TRANSFERS } from './block-tables.ts'

const [ann, bob, eve] = ['ann', 'bob', 'eve'].map(address) as [string, string, string]
const paying = (number: number, from: string | null, to: string) =>
  block(number, 1, { transfers: [transfer(from, to, 5n)] })

it('commits and rewinds beside a build that waits, and mends the index that a stop left unfinished', async () => {
  const { db, addSource, get } = await openStore()
  const source = await addSource('main')
  source.partitions.deferIndexes = true
  await source.commit([paying(1, null, ann), paying(2, null, bob)])
  const unindexed = async () => (await readStatus(db)).sources[0]!.unindexed_partitions
  const indexes = () =>
    db.rows<{ valid: boolean }>(
      `select indisvalid as valid from pg_index where indexrelid::regclass::text ~ '_p[0-9]+_i[0-9]+$'`,
    )
  expect(await unindexed()).toBe(2)

  // A concurrent build waits for every older snapshot.
  const analyst = await db.connect()
  onTestFinished(() => analyst.end())
  await analyst.query('begin isolation level repeatable read; select 1')
  const stop = new AbortController()
  const building = source.partitions.buildIndexes(stop.signal, 0).catch((error) => error)
  const waiting = `select from pg_stat_progress_create_index
    where datname = current_database() and phase = 'waiting for old snapshots'`
  await until(async () => (await db.rows(waiting)).length > 0)

  await source.commit([paying(3, ann, bob), paying(4, bob, eve)])
  expect((await get(`/v1/transfers?to=${bob}`)).body.data.map((row: any) => row.block_number)).toEqual([3, 2])
  await source.rewind(3)
  expect(await db.rows('select holder, amount, block_number from balances order by block_number')).toEqual([
    { holder: ann, amount: '5', block_number: '1' },
    { holder: bob, amount: '5', block_number: '2' },
  ])

  stop.abort()
  expect(await building).toBeInstanceOf(Error)
  expect(await indexes()).toEqual([{ valid: false }])
  expect(await unindexed()).toBe(2)

  await analyst.query('rollback')
  await source.partitions.buildIndexes(new AbortController().signal)
  expect(await indexes()).toEqual(
    Array([...EVENTS.leafIndexes!, ...TRANSFERS.leafIndexes!].filter(Boolean).length).fill({ valid: true }),
  )
  expect(await unindexed()).toBe(0)
})

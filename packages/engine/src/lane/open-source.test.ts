import { expect, test } from 'vitest'
import { readLaneState, StaleWriterError, takeOverIdleStore } from '#sink/lanes'
import { lockForWriting } from '#sink/write'
import { openStore } from '../../../api/src/test/store.ts'
import { openWriter } from './open-source.ts'

test('a job on a store that no lane writes ends when its own lane takes the store over', async () => {
  const { db, addSource } = await openStore()
  const { lane } = await addSource('a')
  await db.rows('update _lanes set trail_block = 0, trail_final = 0')
  const settings: any = { adapter: { blockTimeMs: 1000 } }
  const job = openWriter({ db } as any, settings, (await readLaneState(db, lane))!, [], null)
  const lock = () => db.transaction((tx) => lockForWriting(tx, job))
  expect(await lock()).toMatchObject({ writerId: null })

  // The job has no handlers, and a lane that writes is not told of changes, so its tables would miss them.
  expect(await takeOverIdleStore(db, lane)).toBe(true)
  await expect(lock()).rejects.toThrow(StaleWriterError)
})

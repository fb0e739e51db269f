import { setImmediate } from 'node:timers/promises'
import { expect, it } from 'vitest'
import { Broadcast } from './broadcast.ts'

it('lets other work run while it wakes many, and reaches the last though it is rung at every turn', async () => {
  const broadcast = new Broadcast()
  const woken = new Set<number>()
  for (let at = 0; at < 1000; at++) {
    const listener = broadcast.listen(new AbortController().signal)
    void listener.next().then(() => woken.add(at))
  }
  broadcast.wake()
  await setImmediate()
  expect(woken.size).toBeGreaterThan(0)
  expect(woken.size).toBeLessThan(1000)

  for (let turn = 0; turn < 20; turn++) {
    broadcast.wake()
    await setImmediate()
  }
  expect([...woken]).toEqual(Array.from({ length: 1000 }, (_, at) => at))
})

import { setTimeout } from 'node:timers/promises'
import { expect, it, onTestFinished, vi } from 'vitest'
import { giveWay, isBusyServing, whileQueued } from './give-way.ts'

it('stands back while a request is queued, but not for ever', async () => {
  const clock = vi.spyOn(performance, 'now').mockReturnValue(0)
  onTestFinished(() => clock.mockRestore())
  const order: string[] = []
  await Promise.all([
    whileQueued(setTimeout(30)).then(() => order.push('request')),
    giveWay().then(() => order.push('work')),
  ])
  expect(order).toEqual(['request', 'work'])

  let serve = () => {}
  const stuck = whileQueued(new Promise<void>((resolve) => (serve = resolve)))
  const resumed = giveWay()
  clock.mockReturnValue(1_000)
  await expect(resumed).resolves.toBeUndefined()
  serve()
  await stuck

  expect(isBusyServing()).toBe(true)
  clock.mockReturnValue(60_000)
  expect(isBusyServing()).toBe(false)
})

import { performance } from 'node:perf_hooks'
import { expect, it, onTestFinished, vi } from 'vitest'
import * as standIns from './give-way.ts'
import { Governor } from './governor.ts'

it('stands back while many requests keep the event loop busy, but not for ever', async () => {
  const governor = new Governor()
  let now = 0
  let loads: number[] = []
  const usage = () => ({ idle: 0, active: 0, utilization: loads.shift() ?? 0 })
  const spies = [
    vi.spyOn(performance, 'now').mockImplementation(() => now),
    vi.spyOn(performance, 'eventLoopUtilization').mockImplementation((since) => (since ? usage() : ({} as any))),
  ]
  onTestFinished(() => spies.forEach((spy) => void spy.mockRestore()))
  /** How many of these loads it sits out. */
  async function waitedFor(...next: number[]) {
    loads = [...next]
    await governor.giveWay()
    return next.length - loads.length
  }

  for (let read = 0; read < 19; read++) governor.noteRead()
  expect(await waitedFor(1, 1, 0.5, 1)).toBe(0)
  governor.noteRead()
  expect(await waitedFor(1, 1, 0.5, 1)).toBe(3)

  loads = Array(1e5).fill(1)
  const resumed = governor.giveWay()
  setTimeout(() => (now = 500), 20)
  await resumed
  expect([governor.isBusyServing(), loads.length > 0]).toEqual([true, true])
  now = 1000
  expect(governor.isBusyServing()).toBe(false)
})

it('keeps the deprecated functions working, apart from any other governor', async () => {
  const governor = new Governor()
  const clock = vi.spyOn(performance, 'now').mockReturnValue(0)
  for (let read = 0; read < 20; read++) standIns.noteRead()
  const busy = [standIns.isBusyServing(), governor.isBusyServing()]
  clock.mockRestore()
  expect(busy).toEqual([true, false])
  await standIns.giveWay()
})

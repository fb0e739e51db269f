import { getEventListeners } from 'node:events'
import { setImmediate as turn } from 'node:timers/promises'
import { expect, it } from 'vitest'
import { prefetch } from './prefetch.ts'

/** Tasks that finish when the test says, over inputs without end. */
function manual(concurrency) {
  const controller = new AbortController()
  const tasks = []
  const state = { inputsClosed: false }
  function* inputs() {
    try {
      for (let input = 0; ; input++) yield input
    } finally {
      state.inputsClosed = true
    }
  }
  const task = (_input, signal) => new Promise((resolve, reject) => tasks.push({ resolve, reject, signal }))
  return { controller, tasks, state, results: prefetch(inputs(), concurrency, task, controller.signal) }
}

it('yields in order, and runs no further ahead of the consumer than it may', async () => {
  const { tasks, results } = manual(3)
  const first = results.next()
  tasks[2].resolve('c')
  tasks[1].resolve('b')
  await turn()
  expect(tasks).toHaveLength(3)
  tasks[0].resolve('a')
  expect((await first).value).toBe('a')
  await turn()
  expect(tasks).toHaveLength(4)
  expect([(await results.next()).value, (await results.next()).value]).toEqual(['b', 'c'])
})

it('reports a failure in its turn, and aborts the rest', async () => {
  const { tasks, results } = manual(3)
  const first = results.next()
  tasks[1].reject(new Error('second failed'))
  await turn()
  tasks[0].resolve('a')
  expect((await first).value).toBe('a')
  await expect(results.next()).rejects.toThrow('second failed')
  expect(tasks[2].signal.aborted).toBe(true)
})

it('lets go of everything when the consumer leaves', async () => {
  const { controller, tasks, state, results } = manual(2)
  const first = results.next()
  tasks[0].resolve('a')
  await first
  await results.return()
  expect(tasks[1].signal.aborted).toBe(true)
  expect(state.inputsClosed).toBe(true)
  expect(getEventListeners(controller.signal, 'abort')).toEqual([])
})

it('throws after an abort, even when the task ignores it', async () => {
  const { controller, tasks, results } = manual(2)
  const first = results.next()
  controller.abort(new Error('stopping'))
  tasks[0].resolve('a')
  await expect(first).rejects.toThrow('stopping')
})

it.each([0, 0.5, Number.NaN, 1, 9])('skips no input at a concurrency of %s', async (concurrency) => {
  const seen = []
  for await (const n of prefetch([0, 1, 2], concurrency, async (n) => n, new AbortController().signal)) seen.push(n)
  expect(seen).toEqual([0, 1, 2])
})

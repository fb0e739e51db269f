import { describe, expect, it } from 'vitest'
import { NodeError } from './errors.ts'
import { ThreadPool } from './threads.ts'

const signal = new AbortController().signal
const moduleOf = (task: string) =>
  new URL(`data:text/javascript,import { threadId } from 'node:worker_threads'; export default ${task}`)

describe('a pool of threads', () => {
  it('answers each task on no more threads than its size, and moves the buffers that it is given', async () => {
    const pool = new ThreadPool(2)
    const module = moduleOf('(bytes) => new Promise((resolve) => setTimeout(resolve, 60, [bytes[0], threadId]))')
    const inputs = [1, 2, 3, 4, 5].map((first) => Uint8Array.of(first))
    const answers = await Promise.all(inputs.map((bytes) => pool.run(module, bytes, signal, [bytes.buffer])))
    expect(answers.map(([first]) => first)).toEqual([1, 2, 3, 4, 5])
    expect(new Set(answers.map(([, thread]) => thread)).size).toBe(2)
    expect(inputs.map((bytes) => bytes.length)).toEqual([0, 0, 0, 0, 0])
  })

  it("keeps a task's error, outlives a thread that exits, and spares a task that was aborted", async () => {
    const pool = new ThreadPool(1)
    const run = (task, taskSignal = signal) => pool.run(moduleOf(task), '{', taskSignal).catch((error) => error)
    expect(await run('JSON.parse')).toBeInstanceOf(SyntaxError)
    const fault = await run('() => { throw Object.assign(new Error("Late."), { fault: "behind", block: 7 }) }')
    expect(fault).toBeInstanceOf(NodeError)
    expect(fault).toMatchObject({ message: 'Late.', fault: 'behind', block: 7 })

    const controller = new AbortController()
    const answers = [run('() => process.exit(3)'), run('() => "ran"', controller.signal), run('() => "ran"')]
    controller.abort('aborted')
    expect(await Promise.all(answers)).toMatchObject([{ code: 'thread_failed', retryable: true }, 'aborted', 'ran'])
  })
})

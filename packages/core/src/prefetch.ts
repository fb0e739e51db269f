import { childController } from './timing.ts'

/**
 * Runs up to `concurrency` tasks ahead of the consumer and yields their results in order.
 * Inputs are drawn only as places free up, so a generator can adapt to earlier results.
 * Leaving the loop aborts whatever is still running.
 */
export async function* prefetch<Input, Output>(
  inputs: Iterable<Input>,
  concurrency: number,
  task: (input: Input, signal: AbortSignal) => Promise<Output>,
  signal: AbortSignal,
): AsyncGenerator<Output> {
  const controller = childController(signal)
  const iterator = inputs[Symbol.iterator]()
  const running: Promise<Output>[] = []
  const fill = (): void => {
    while (running.length === 0 || running.length < concurrency) {
      const next = iterator.next()
      if (next.done) return
      const result = task(next.value, controller.signal)
      // A failure is reported in its turn, below; until then it must not count as unhandled.
      result.catch(() => {})
      running.push(result)
    }
  }
  try {
    fill()
    for (let oldest = running.shift(); oldest; oldest = running.shift()) {
      const output = await oldest
      signal.throwIfAborted()
      fill()
      yield output
    }
  } finally {
    controller.abort()
    controller.release()
    iterator.return?.()
  }
}

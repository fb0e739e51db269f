import { once } from 'node:events'
import { availableParallelism } from 'node:os'
import { pathToFileURL } from 'node:url'
import { Worker } from 'node:worker_threads'
import { ChainsinkError, NodeError, type NodeErrorOptions, type NodeFault } from './errors.ts'
import { packagePath } from './package-files.ts'

/** Input and output are copied between threads, so they must be plain data. A Buffer arrives as a Uint8Array. */
export type ThreadTask<Input, Output> = (input: Input) => Output | Promise<Output>

/** The buffers in `transfer` are moved instead of copied, and are of no use to the caller afterwards. */
export type ThreadRunner<Input, Output> = (
  input: Input,
  signal: AbortSignal,
  transfer?: ArrayBuffer[],
) => Promise<Output>

/** Copying an error keeps only its message and its built-in class, so a `NodeError`'s fields go beside it. */
type Answer = { output: unknown } | { error: Error; fields: NodeErrorOptions & { fault?: NodeFault } }

const IDLE_MS = 10_000
/** With V8's default, each thread would come to hold 48 MB of garbage. */
const THREAD_LIMITS = { maxYoungGenerationSizeMb: 24 }

/** What each thread runs. As text, it needs no file of its own in the bundle. */
const THREAD_PROGRAM = `
  const { parentPort } = require('node:worker_threads')
  parentPort.on('message', async ({ module, input }) => {
    try {
      parentPort.postMessage({ output: await (await import(module)).default(input) })
    } catch (error) {
      parentPort.postMessage({ error, fields: { ...error } })
    }
  })`

/** Runs the default exports of modules on up to `size` threads, which start when needed and end when idle. */
export class ThreadPool {
  private readonly idle: { thread: Worker; timer: NodeJS.Timeout }[] = []
  private readonly waiting: (() => void)[] = []
  private places: number

  constructor(size: number) {
    this.places = size
  }

  /** An abort spares a task that has not begun. One that has is short, and runs to its end. */
  async run(module: URL, input: unknown, signal: AbortSignal, transfer: ArrayBuffer[] = []): Promise<unknown> {
    if (this.places > 0) this.places--
    else await new Promise<void>((resolve) => this.waiting.push(resolve))
    try {
      signal.throwIfAborted()
      const answer = await this.ask({ module: module.href, input }, transfer)
      if ('output' in answer) return answer.output
      const { error, fields } = answer
      throw fields.fault ? new NodeError(fields.fault, error.message, fields) : error
    } finally {
      const next = this.waiting.shift()
      if (next) next()
      else this.places++
    }
  }

  private async ask(message: object, transfer: ArrayBuffer[]): Promise<Answer> {
    const thread = this.take()
    const exited = (code: number): boolean => thread.emit('error', new Error(`it exited with code ${code}`))
    thread.once('exit', exited)
    try {
      thread.postMessage(message, transfer)
      const [answer] = await once(thread, 'message')
      this.putBack(thread)
      return answer
    } catch (cause) {
      void thread.terminate()
      throw new ChainsinkError('thread_failed', `A worker thread failed: ${String(cause)}.`, { cause, retryable: true })
    } finally {
      thread.off('exit', exited)
    }
  }

  /** The one that was used last, so that those which are not needed come to their end. */
  private take(): Worker {
    const spare = this.idle.pop()
    clearTimeout(spare?.timer)
    // The process's own flags, such as --input-type, may not suit the program.
    const thread =
      spare?.thread ?? new Worker(THREAD_PROGRAM, { eval: true, execArgv: [], resourceLimits: THREAD_LIMITS })
    thread.ref()
    return thread
  }

  private putBack(thread: Worker): void {
    const end = (): void => {
      this.idle.splice(this.idle.indexOf(spare), 1)
      void thread.terminate()
    }
    const spare = { thread, timer: setTimeout(end, IDLE_MS).unref() }
    this.idle.push(spare)
    thread.unref()
  }
}

let sharedPool: ThreadPool | undefined

/**
 * Runs the default export of `adapters/FAMILY/src/thread-task.ts` off the main thread, from a bundle of its
 * own. All sources share one thread for each core. A thread cannot load TypeScript, so from source it runs in place.
 */
export function onThreads<Input, Output>(family: string, task: ThreadTask<Input, Output>): ThreadRunner<Input, Output> {
  if (import.meta.url.endsWith('.ts')) return async (input) => task(input)
  return (input, signal, transfer) => {
    sharedPool ??= new ThreadPool(availableParallelism())
    const module = pathToFileURL(packagePath('dist', 'bundle', `thread-${family}.js`))
    return sharedPool.run(module, input, signal, transfer) as Promise<Output>
  }
}

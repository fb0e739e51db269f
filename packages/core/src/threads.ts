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
/** A thread takes some 50 MB, so another starts only when a task has waited this long, and none has started meanwhile. */
const PATIENCE_MS = 50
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
  private readonly waiting: ((thread: Worker) => void)[] = []
  private readonly size: number
  private threads = 0
  private growth: NodeJS.Timeout | undefined

  constructor(size: number) {
    this.size = size
  }

  /** An abort spares a task that has not begun. One that has is short, and runs to its end. */
  async run(module: URL, input: unknown, signal: AbortSignal, transfer: ArrayBuffer[] = []): Promise<unknown> {
    const thread = await this.take()
    if (signal.aborted) this.putBack(thread)
    signal.throwIfAborted()
    const answer = await this.ask(thread, { module: module.href, input }, transfer)
    if ('output' in answer) return answer.output
    const { error, fields } = answer
    throw fields.fault ? new NodeError(fields.fault, error.message, fields) : error
  }

  private async ask(thread: Worker, message: object, transfer: ArrayBuffer[]): Promise<Answer> {
    const exited = (code: number): boolean => thread.emit('error', new Error(`it exited with code ${code}`))
    thread.once('exit', exited)
    try {
      thread.postMessage(message, transfer)
      const [answer] = await once(thread, 'message')
      this.putBack(thread)
      return answer
    } catch (cause) {
      this.end(thread)
      this.waiting.shift()?.(this.start())
      throw new ChainsinkError('thread_failed', `A worker thread failed: ${String(cause)}.`, { cause, retryable: true })
    } finally {
      thread.off('exit', exited)
    }
  }

  private async take(): Promise<Worker> {
    // The one that was used last, so that those which are not needed come to their end.
    const spare = this.idle.pop()
    if (spare) {
      clearTimeout(spare.timer)
      spare.thread.ref()
      return spare.thread
    }
    if (this.threads === 0) return this.start()
    return new Promise((resolve) => {
      this.waiting.push(resolve)
      this.considerGrowing()
    })
  }

  private considerGrowing(): void {
    const newest = this.waiting.at(-1)
    if (!newest || this.growth || this.threads >= this.size) return
    this.growth = setTimeout(() => {
      this.growth = undefined
      if (this.waiting.includes(newest)) this.waiting.shift()?.(this.start())
      this.considerGrowing()
    }, PATIENCE_MS)
  }

  private putBack(thread: Worker): void {
    const next = this.waiting.shift()
    if (next) {
      next(thread)
      return
    }
    const retire = (): void => {
      this.idle.splice(this.idle.indexOf(spare), 1)
      this.end(thread)
    }
    const spare = { thread, timer: setTimeout(retire, IDLE_MS).unref() }
    this.idle.push(spare)
    thread.unref()
  }

  private start(): Worker {
    this.threads++
    // The process's own flags, such as --input-type, may not suit the program.
    return new Worker(THREAD_PROGRAM, { eval: true, execArgv: [], resourceLimits: THREAD_LIMITS })
  }

  private end(thread: Worker): void {
    this.threads--
    void thread.terminate()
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

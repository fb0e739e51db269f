import { backoffMs, childController, pause } from '#core'

export type Retry = 'retry' | 'give up'

/** Work that runs beside a lane's rounds, tried again until it succeeds or is given up, whose failures never stop the lane. */
export class SideTask {
  private done = false
  private failure: unknown
  private readonly settled: Promise<void>
  private readonly finished: Promise<void>
  private readonly controller: ReturnType<typeof childController>

  constructor(work: (signal: AbortSignal) => Promise<void>, parent: AbortSignal, onError: (error: unknown) => Retry) {
    this.controller = childController(parent)
    const { signal } = this.controller
    const attempt = async (): Promise<void> => {
      try {
        await work(signal)
        this.done = true
      } catch (error) {
        this.failure = error
        if (!signal.aborted && onError(error) === 'give up') this.controller.abort()
      }
    }
    this.settled = attempt()
    this.finished = this.settled.then(async () => {
      for (let failures = 1; !this.done && !signal.aborted; failures++) {
        await pause(backoffMs(failures, 500, 60_000), signal)
        if (!signal.aborted) await attempt()
      }
    })
  }

  /** For a caller that cannot wait for ever: throws if the first try failed. */
  async firstTry(): Promise<void> {
    await this.settled
    if (!this.done) throw this.failure
  }

  succeeded(): boolean {
    return this.done
  }

  async stop(): Promise<void> {
    this.controller.abort()
    this.controller.release()
    await this.finished
  }
}

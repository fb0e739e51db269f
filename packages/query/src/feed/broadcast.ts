export interface Listener {
  /** Resolves at the next `wake`, or when the signal aborts. The caller checks that it has not already. */
  next(): Promise<void>
  /** The same, but false if that takes longer than `ms`. */
  nextWithin(ms: number): Promise<boolean>
  close(): void
}

/** About a millisecond or two of writing to sockets. */
const WOKEN_AT_ONCE = 100

/** Lets any number of loops wait for the next time that something happens. */
export class Broadcast {
  private readonly listeners = new Set<() => void>()
  /** Those yet to be woken, in turn. One that is still here keeps its place when more happens. */
  private readonly due = new Set<() => void>()
  private waking = false

  /** One for each loop: listening to a signal anew costs more than the rest of a wait. */
  listen(signal: AbortSignal): Listener {
    let waiting: (() => void) | undefined
    const wake = (): void => waiting?.()
    this.listeners.add(wake)
    signal.addEventListener('abort', wake)
    return {
      next: () =>
        new Promise((resolve) => {
          waiting = resolve
        }),
      nextWithin: (ms) =>
        new Promise((resolve) => {
          const timer = setTimeout(resolve, ms, false)
          waiting = () => {
            clearTimeout(timer)
            resolve(true)
          }
        }),
      close: () => {
        this.listeners.delete(wake)
        this.due.delete(wake)
        signal.removeEventListener('abort', wake)
      },
    }
  }

  /** Wakes a few at each turn of the event loop, so that thousands do not hold up the indexer or the API. */
  wake(): void {
    for (const wake of this.listeners) this.due.add(wake)
    if (!this.waking) this.wakeSome()
  }

  private wakeSome(): void {
    let left = WOKEN_AT_ONCE
    for (const wake of this.due) {
      this.due.delete(wake)
      wake()
      if (--left === 0) break
    }
    this.waking = this.due.size > 0
    if (this.waking) setImmediate(() => this.wakeSome())
  }
}

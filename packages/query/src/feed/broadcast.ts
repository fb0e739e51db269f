export interface Listener {
  /** Resolves at the next `wake`, or when the signal aborts. The caller checks that it has not already. */
  next(): Promise<void>
  /** The same, but false if that takes longer than `ms`. */
  nextWithin(ms: number): Promise<boolean>
  close(): void
}

/** Lets any number of loops wait for the next time that something happens. */
export class Broadcast {
  private readonly listeners = new Set<() => void>()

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
        signal.removeEventListener('abort', wake)
      },
    }
  }

  wake(): void {
    for (const wake of this.listeners) wake()
  }
}

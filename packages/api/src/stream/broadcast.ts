/** Lets any number of loops wait for the next time that something happens. */
export class Broadcast {
  private waiting = new Set<() => void>()

  /** Resolves at the next `wake`, or as soon as the signal aborts. */
  next(signal: AbortSignal): Promise<void> {
    if (signal.aborted) return Promise.resolve()
    return new Promise((resolve) => {
      const done = (): void => {
        this.waiting.delete(done)
        signal.removeEventListener('abort', done)
        resolve()
      }
      this.waiting.add(done)
      signal.addEventListener('abort', done)
    })
  }

  wake(): void {
    for (const done of [...this.waiting]) done()
  }
}

import { ChainsinkError } from '#core'

const MOST_WAITING = 256

/** Lets a few pieces of work run at once, and the others wait in order. */
export class Turns {
  private free: number
  private readonly waiting = new Set<() => void>()

  constructor(size: number) {
    this.free = size
  }

  /** Throws `overloaded` if no turn comes within `patienceMs`. */
  async take<Result>(work: () => Promise<Result>, patienceMs: number, signal: AbortSignal): Promise<Result> {
    signal.throwIfAborted()
    if (this.free > 0) this.free--
    else await this.wait(patienceMs, signal)
    try {
      return await work()
    } finally {
      const [next] = this.waiting
      if (next) next()
      else this.free++
    }
  }

  private wait(patienceMs: number, signal: AbortSignal): Promise<void> {
    if (this.waiting.size >= MOST_WAITING) throw tooManyQueries()
    return new Promise((resolve, reject) => {
      const leave = (settle: () => void): void => {
        this.waiting.delete(admit)
        clearTimeout(timer)
        signal.removeEventListener('abort', abort)
        settle()
      }
      const admit = (): void => leave(resolve)
      const abort = (): void => leave(() => reject(signal.reason))
      const timer = setTimeout(() => leave(() => reject(tooManyQueries())), patienceMs)
      signal.addEventListener('abort', abort)
      this.waiting.add(admit)
    })
  }
}

function tooManyQueries(): ChainsinkError {
  return new ChainsinkError('overloaded', 'Too many SQL queries are waiting for their turn.', {
    remedy: 'Try again shortly. If it lasts, raise api.sql.connections.',
    retryable: true,
  })
}

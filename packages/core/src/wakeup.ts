import { childController, pause } from './timing.ts'

const NEVER: AbortSignal = new AbortController().signal

/** A wait that can be cut short. A ring that comes while nobody waits cuts the next wait short. */
export class Wakeup {
  private rung = false
  private waiting: AbortController | null = null

  ring = (): void => {
    this.rung = true
    this.waiting?.abort()
  }

  async wait(ms: number, signal = NEVER): Promise<void> {
    if (!this.rung) {
      const controller = childController(signal)
      this.waiting = controller
      await pause(ms, controller.signal)
      controller.release()
    }
    this.waiting = null
    this.rung = false
  }
}

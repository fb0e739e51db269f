import { chunks } from '#core'
import { PAGE_EVENTS } from '#sink/user-tables'
import type { Registration } from './define.ts'
import type { EventTest } from './select.ts'
import type { Step } from './step.ts'
import type { Timetable } from './timetable.ts'
import type { HandlerEvent } from './types.ts'

/** Puts events and scheduled blocks into one order, in pages. */
export class Steps {
  private readonly registrations: (Registration & { takes: EventTest })[]
  private readonly timetable: Timetable | null

  constructor(registrations: Steps['registrations'], timetable: Timetable | null) {
    this.registrations = registrations
    this.timetable = timetable
  }

  /** A page may end within a block, so its last block's schedule waits for the next page, or for `through`. */
  async *of(pages: AsyncIterable<HandlerEvent[]>): AsyncGenerator<Step[]> {
    for await (const events of pages) {
      const steps: Step[] = []
      for (const event of events) {
        const handlers = this.registrations.filter(({ takes }) => takes(event))
        if (handlers.length > 0) steps.push({ event, handlers })
      }
      const last = steps.at(-1)?.event.block_number
      if (last !== undefined) yield* this.timetable ? this.through(last - 1, steps) : [steps]
    }
  }

  /** The scheduled blocks that have not been given yet, up to `last`, among the steps of `events`. */
  async *through(last: number, events: Step[] = []): AsyncGenerator<Step[]> {
    let waiting = events
    for await (const { to, due } of this.timetable?.through(last) ?? []) {
      const isNow = ({ event }: Step): boolean => to === last || event.block_number <= to
      // The sort is stable, which keeps a block's events before its schedule.
      const merged = [...waiting.filter(isNow), ...due].sort((a, b) => a.event.block_number - b.event.block_number)
      waiting = waiting.filter((step) => !isNow(step))
      yield* chunks(merged, 2 * PAGE_EVENTS)
    }
    if (waiting.length > 0) yield waiting
  }
}

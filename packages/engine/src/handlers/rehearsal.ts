import type { BlockSpan } from '#core'
import type { Lane } from '#sink/lanes'
import { freshPages, Turns, UserRows } from '#sink/user-tables'
import type { EventBlock, Outside } from '#sink/write'
import type { LaneHandlers } from './lane-handlers.ts'
import type { Step } from './step.ts'
import { Steps } from './steps.ts'

/**
 * Runs handlers over the blocks of a commit before its transaction begins, and keeps nothing but the answers that
 * they turn out to need. The commit then runs them again, so nothing that happens here can reach a table.
 */
export async function rehearse(
  handlers: LaneHandlers,
  outside: Outside,
  { lane, span, final }: { lane: Lane; span: BlockSpan; final: number },
  blocks: EventBlock[],
): Promise<void> {
  const turns = new Turns(outside.db)
  const timetable = await handlers.openTimetable(turns, outside, lane, span, final)
  timetable?.know(blocks)
  if (!handlers.reads) return timetable?.fill(span.to)

  const { runner, cache } = handlers.openRunner(turns, new UserRows(turns, lane), () => {})
  async function answerAll(): Promise<void> {
    for (let waiting = await runner.advance(0); waiting; waiting = await runner.advance(waiting.at)) {
      await runner.gatherAhead(waiting.at, waiting.wanted)
      cache.rollBack()
      await handlers.gatherer.ask(outside, lane.source, waiting.wanted, await runner.knownAnswers())
    }
    cache.forgetUnsearchedLogs()
  }
  async function goThrough(pages: AsyncIterable<Step[]>): Promise<void> {
    for await (const page of pages) await runner.withPage(page, answerAll)
  }
  const steps = new Steps(handlers.registrations, timetable)
  await goThrough(steps.of(freshPages(lane.source, blocks, handlers.names)))
  await goThrough(steps.through(span.to))
}

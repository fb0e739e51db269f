import { ChainsinkError } from '#core'
import { answerId, type StoredAnswers } from '#sink/user-tables'
import type { Outside } from '#sink/write'
import { ask } from './ask.ts'
import type { Question } from './question.ts'

const FIRST_REACH = 64
const LONGEST_REACH = 32_768
const MOST_CHANGES_OF_MIND = 4

/** The questions of one round. */
export interface Wanted {
  /** Those of the first event that waits. All before it has been handled, so these are needed for certain. */
  certain: Question[]
  /** Those of each event in a trial. It ran without the writes of those that wait, so it may yet ask otherwise. */
  likely: Question[][]
}

/** Asks a source's questions in rounds, and looks as far ahead as has been worth it. */
export class Gatherer {
  /** For how many events a round may ask. */
  reach = FIRST_REACH
  private last = { size: 0, reachedLimit: false, unused: new Set<string>(), certain: [] as string[] }
  private changesOfMind = 0

  /** Call it for each answer that a handler is given. */
  noteUsed(id: string): void {
    this.last.unused.delete(id)
  }

  /** Adds the answers to `known`. Only the failure of a question that is certain is thrown. */
  async ask(outside: Outside, source: string, wanted: Wanted, known: StoredAnswers): Promise<void> {
    this.refuseEndlessQuestions(wanted.certain)
    const lastReach = this.reach
    this.adjustReach()
    const certain = new Map(wanted.certain.map((question) => [answerId(question), question]))
    const all = new Map(certain)
    for (const question of wanted.likely.slice(0, this.reach).flat()) all.set(answerId(question), question)
    const reachedLimit = wanted.likely.length >= lastReach
    try {
      await ask(outside, source, [...all.values()], known)
    } catch (error) {
      if (all.size === certain.size) throw error
      this.reach = 1
      const unanswered = [...certain.values()].filter((question) => !known.has(answerId(question)))
      await ask(outside, source, unanswered, known)
    }
    const unused = new Set([...all.keys()].filter((id) => known.has(id)))
    this.last = { size: unused.size, reachedLimit, unused, certain: [...certain.keys()] }
  }

  /** By now handlers have run again on the last round's answers, and shown how many they had use for. */
  private adjustReach(): void {
    const { size, unused, reachedLimit } = this.last
    this.last.size = 0
    if (size === 0) return
    if (unused.size >= size / 2) this.reach = Math.max(1, Math.min(this.reach, size - unused.size))
    else if (reachedLimit) this.reach = Math.min(LONGEST_REACH, 2 * this.reach)
  }

  private refuseEndlessQuestions([question]: Question[]): void {
    const { certain, unused } = this.last
    const changedItsMind = certain.length > 0 && certain.every((id) => unused.has(id))
    this.last.certain = []
    this.changesOfMind = changedItsMind ? this.changesOfMind + 1 : 0
    if (this.changesOfMind < MOST_CHANGES_OF_MIND) return
    throw new ChainsinkError(
      'handler_failed',
      `A handler reads ${question?.read.label} with other arguments each time that it runs for block ${question?.block.number}.`,
      {
        remedy:
          'Make them from the event and the tables alone, with no clock or random number, and change app_version.',
      },
    )
  }
}

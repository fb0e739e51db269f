import { setImmediate } from 'node:timers/promises'
import type { BlockSpan, ContractRead } from '#core'
import { answerId, readAnswers, type StoredAnswers } from '#sink/user-tables'
import type { Outside } from '#sink/write'
import { ask } from './ask.ts'
import { type Question, questionOf, resultOf } from './question.ts'
import type { Chain, HandlerBlock } from './types.ts'

/** Reads that simply wait for their answers, for use outside any transaction. Those made together are asked together. */
export class WaitingChain {
  private readonly outside: Outside
  private readonly source: string
  private readonly span: BlockSpan
  private known: StoredAnswers | undefined
  private readonly waiting = new Map<string, Question>()
  /** It asks what is waiting, once the round before has ended. Null while nothing waits. */
  private nextRound: Promise<StoredAnswers> | null = null
  private lastRound: Promise<unknown> = Promise.resolve()

  /** Every read is about a block of `span`. */
  constructor(outside: Outside, source: string, span: BlockSpan) {
    this.outside = outside
    this.source = source
    this.span = span
  }

  /** A failure of the node or the database rejects the whole, where `work` cannot catch it. */
  at<Result>(
    block: Pick<HandlerBlock, 'block_number' | 'block_hash'>,
    work: (chain: Chain) => Promise<Result>,
  ): Promise<Result> {
    return new Promise((resolve, reject) => {
      const read = async <Value>(call: ContractRead<Value>): Promise<Value> => {
        const question = await questionOf(call, block)
        return resultOf(call, await new Promise((answered) => this.answerTo(question).then(answered, reject)))
      }
      work({ read }).then(resolve, reject)
    })
  }

  private async answerTo(question: Question): Promise<string> {
    const id = answerId(question)
    this.waiting.set(id, question)
    if (!this.nextRound) {
      this.nextRound = this.lastRound.then(() => this.askWaiting())
      this.lastRound = this.nextRound
    }
    return (await this.nextRound).get(id) as string
  }

  private async askWaiting(): Promise<StoredAnswers> {
    const { outside, source, span } = this
    // The other handlers get to make their reads first.
    await setImmediate()
    this.known ??= await readAnswers(outside.db, source, span)
    const { known } = this
    const questions = [...this.waiting].flatMap(([id, question]) => (known.has(id) ? [] : [question]))
    this.waiting.clear()
    this.nextRound = null
    if (questions.length > 0) await ask(outside, source, questions, known)
    return known
  }
}

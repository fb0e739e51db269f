import type { ContractRead } from '#core'
import { answerId, readAnswers } from '#sink/user-tables'
import type { Outside } from '#sink/write'
import { ask } from './ask.ts'
import { type Question, questionOf, resultOf } from './question.ts'
import type { Chain, HandlerBlock } from './types.ts'

/**
 * Gives `work` a `chain` whose reads simply wait for their answers, for use outside any transaction.
 * A failure of the node or the database rejects the whole, where `work` cannot catch it.
 */
export function withChain<Result>(
  outside: Outside,
  block: Omit<HandlerBlock, 'block_time'>,
  work: (chain: Chain) => Result | Promise<Result>,
): Promise<Result> {
  async function answerTo(question: Question): Promise<string> {
    const known = await readAnswers(outside.db, block.source, { from: block.block_number, to: block.block_number })
    if (!known.has(answerId(question))) await ask(outside, block.source, [question], known)
    return known.get(answerId(question)) as string
  }
  return new Promise((resolve, reject) => {
    async function read<Value>(call: ContractRead<Value>): Promise<Value> {
      const question = await questionOf(call, block)
      return resultOf(call, await new Promise((answered) => answerTo(question).then(answered, reject)))
    }
    Promise.resolve({ read }).then(work).then(resolve, reject)
  })
}

import {
  ChainsinkError,
  type ContractReader,
  chunks,
  inParallel,
  type ReadAnswer,
  untilAborted,
  withinTime,
} from '#core'
import { type StoredAnswers, saveAnswers } from '#sink/user-tables'
import type { NodeAccess, Outside } from '#sink/write'
import { describeFailure } from './code-place.ts'
import { type EffectCall, isEffect } from './effect.ts'
import type { Question } from './question.ts'

const EFFECT_TIMEOUT_MS = 60_000
const MEND = 'Mend the handler and change app_version.'

export function nodeOf({ node }: Outside): NodeAccess {
  if (!node) throw new Error('Handlers need a node, but this writer has none')
  node.signal.throwIfAborted()
  return node
}

/** Asks the node or runs the effects. What is answered is stored and added to `known`, even if another question fails. */
export async function ask(
  outside: Outside,
  source: string,
  questions: Question[],
  known: StoredAnswers,
): Promise<void> {
  const node = nodeOf(outside)
  const answered: (Question & { answer: string })[] = []
  const keep = (question: Question, answer: ReadAnswer): void =>
    void answered.push({ ...question, answer: JSON.stringify(answer) })
  const groups = new Map<string, Question[]>()
  for (const question of questions) {
    const name = isEffect(question.read) ? question.read.label : ''
    groups.get(name)?.push(question) ?? groups.set(name, [question])
  }
  try {
    await inParallel([...groups], groups.size, ([name, group]) =>
      name ? performEffects(node, group, keep) : callContracts(node, source, group, keep),
    )
  } finally {
    if (answered.length > 0)
      for (const [id, text] of await saveAnswers(outside.db, source, answered)) known.set(id, text)
  }
}

type Keep = (question: Question, answer: ReadAnswer) => void

async function callContracts(node: NodeAccess, source: string, questions: Question[], keep: Keep): Promise<void> {
  const { reader } = node.source
  for (const question of questions) refuseUnanswerable(reader, source, question)
  await inParallel(chunks(questions, reader?.batchSize ?? 1), node.concurrency, async (batch) => {
    const requests = batch.map(({ block, call, read }) => ({ block, call, acceptPresent: read.acceptPresent === true }))
    const answers = await reader?.read(requests, node.signal)
    if (answers?.length !== batch.length)
      throw new ChainsinkError('adapter_fault', `The adapter did not answer each of ${batch.length} contract calls.`)
    for (const [at, question] of batch.entries()) keep(question, answers[at] as ReadAnswer)
  })
}

/** These would fail for every event alike, so they stop the source instead of filling the dead letters. */
function refuseUnanswerable(reader: ContractReader | undefined, source: string, { read, block }: Question): void {
  const refusal = (why: string, remedy: string): ChainsinkError =>
    new ChainsinkError('handler_failed', `A handler reads ${read.label} at block ${block.number}, but ${why}.`, {
      remedy,
    })
  if (reader?.family !== read.family)
    throw refusal(
      `source "${source}" cannot answer calls for ${read.family}`,
      `${MEND} It may need a source in its selector.`,
    )
  if (reader.onlyPresent && !read.acceptPresent)
    throw refusal(
      `the nodes of source "${source}" answer only for the present`,
      'If that will do, add acceptPresent: true to the call and change app_version.',
    )
}

function performEffects({ signal }: NodeAccess, questions: Question[], keep: Keep): Promise<void> {
  const effectOf = (question: Question | undefined): EffectCall<unknown> => question?.read as EffectCall<unknown>
  return inParallel(questions, effectOf(questions[0]).concurrency, async (question) => {
    signal.throwIfAborted()
    const value = await inTime(effectOf(question).perform(), signal).catch((cause: unknown) => {
      signal.throwIfAborted()
      const message = `The ${question.read.label} failed for block ${question.block.number}: ${describeFailure(cause, undefined)}.`
      const remedy = 'The block waits for it. If it can never succeed, have it return null, and change app_version.'
      throw new ChainsinkError('effect_failed', message, { remedy, cause, retryable: true })
    })
    keep(question, { value })
  })
}

function inTime<Result>(work: Promise<Result>, signal: AbortSignal): Promise<Result> {
  return withinTime(untilAborted(work, signal), EFFECT_TIMEOUT_MS, () => {
    throw new Error(`it took over ${EFFECT_TIMEOUT_MS / 1000} s`)
  })
}

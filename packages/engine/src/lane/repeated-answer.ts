import { ChainsinkError, isNodeFault, NodeError } from '#core'

/** What a lane was asking its node about: a final block, or where and with which rows it begins. */
export type Question = number | 'beginning'

/** Each of these is a session, in which the endpoint pool has already asked several times. */
const LEAST_REPEATS = 5
/** So that a node which is merely restarting has time to come back. */
const PATIENCE_MS = 20_000
/** A balancer's backend that lacks a final block may be catching up, and a key that is refused may be over its quota. */
const LONG_PATIENCE_MS = 120_000
/** Failures of an adapter on what a node sent. */
const UNREADABLE = ['decode_failed', 'adapter_fault']

/** What a session was asking the node about when it failed, if the answer to that cannot change. */
export class FailedQuestion {
  question: Question | null = null

  async during<Result>(work: Promise<Result>, question: () => Question | null): Promise<Result> {
    try {
      return await work
    } catch (error) {
      this.question = question()
      throw error
    }
  }
}

/** Tells an answer that will never change from a node that is down. */
export class RepeatedAnswer {
  private question: Question | null = null
  private answers: string[] = []
  private since = 0
  private readonly endpoints: number
  private readonly patient: boolean

  /** A run that must end soon is not `patient`, and goes by the count alone. */
  constructor(endpoints: number, patient: boolean) {
    this.endpoints = endpoints
    this.patient = patient
  }

  /** The URLs, with the next one first after each repeat: the pool takes a refusal to no other endpoint. */
  inTurn(urls: string[]): string[] {
    const first = this.answers.length % urls.length
    return [...urls.slice(first), ...urls.slice(0, first)]
  }

  /** Call it with every failure. Gives the error to go on with, which is not retryable once the answer is settled. */
  judge(error: unknown, question: Question | null): unknown {
    if (question === null || !isAnswer(error)) {
      this.answers = []
      return error
    }
    if (question !== this.question || this.answers.length === 0) {
      this.question = question
      this.answers = []
      this.since = Date.now()
    }
    const needed = Math.max(LEAST_REPEATS, this.endpoints)
    this.answers.push(withoutNumbers(error.message))
    const isSame = this.answers.length >= needed && new Set(this.answers.slice(-needed)).size <= this.endpoints
    const patienceMs = isNodeFault(error, 'behind', 'unusable') ? LONG_PATIENCE_MS : PATIENCE_MS
    return isSame && (!this.patient || Date.now() - this.since >= patienceMs) ? settled(error, question) : error
  }
}

function isAnswer(error: unknown): error is ChainsinkError {
  if (error instanceof NodeError) return error.retryable && !error.outage
  return error instanceof ChainsinkError && UNREADABLE.includes(error.code)
}

/** Request ids, times and the width of a range differ from one try to the next. */
function withoutNumbers(message: string): string {
  return message.replace(/[\w-]*\d[\w-]*/g, '#')
}

function settled(error: ChainsinkError, question: Question): ChainsinkError {
  const block = (error instanceof NodeError ? error.block : undefined) ?? question
  const about = question === 'beginning' ? 'about where the source begins' : `for final block ${block}`
  const otherwise =
    question === 'beginning'
      ? 'set start_block'
      : 'go on after the block with "chainsink start --start-block", which leaves a gap'
  return new ChainsinkError(
    'unusable_answer',
    `Every endpoint keeps giving the same answer ${about}: ${error.message}`,
    {
      remedy: `Unless that names a better way, add another node to urls, or ${otherwise}.`,
      cause: error,
    },
  )
}

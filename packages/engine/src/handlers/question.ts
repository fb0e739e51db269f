import { createHash } from 'node:crypto'
import type { ContractRead, Json, JsonObject, ReadAnswer } from '#core'
import type { AnswerKey } from '#sink/user-tables'
import { shown } from './shown.ts'
import type { HandlerBlock } from './types.ts'

/** A contract call or an effect, about one block. */
export interface Question extends AnswerKey {
  read: ContractRead<unknown>
  call: JsonObject
}

/** What `chain.read` rejects with when the chain itself refuses a call. */
export class ContractRevert extends Error {
  override readonly name = 'ContractRevert'
  readonly reason: string
  /** What the contract gave back, in its chain's own form; null if nothing. */
  readonly data: Json

  constructor(label: string, reason: string, data: Json = null) {
    super(`${label} reverted: ${reason}`)
    this.reason = reason
    this.data = data
  }

  /** By name, since a handler may have imported another installed copy of chainsink. */
  static override [Symbol.hasInstance](value: unknown): value is ContractRevert {
    return value instanceof Error && value.name === 'ContractRevert'
  }
}

export async function questionOf(
  read: ContractRead<unknown>,
  { block_number, block_hash }: Pick<HandlerBlock, 'block_number' | 'block_hash'>,
): Promise<Question> {
  if (typeof read?.encode !== 'function')
    throw new Error(`chain.read takes a call such as evmCall(…) gives, or an effect's, not ${shown(read)}`)
  const call = await read.encode()
  // An answer that may be about the present must never serve a call that does not accept that.
  const asked = JSON.stringify([read.family, read.acceptPresent === true, call])
  const digest = createHash('sha256').update(asked).digest('base64url')
  return { block: { number: block_number, hash: block_hash }, digest, read, call }
}

/** Takes the answer as it is stored, so that each handler gets a result of its own. */
export async function resultOf<Result>(read: ContractRead<Result>, stored: string): Promise<Result> {
  const answer: ReadAnswer = JSON.parse(stored)
  if (!('reverted' in answer)) return read.decode(answer.value)
  const explained = answer.data === undefined ? undefined : await read.explainRevert?.(answer.data)
  throw new ContractRevert(read.label, explained ?? answer.reverted, answer.data)
}

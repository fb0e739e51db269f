import type { Failure } from '../decode/abi/revert.ts'
import { means, RpcError } from './provider-errors.ts'
import { isFields } from './replies.ts'

/** The code that geth, reth and Anvil give a revert. */
const REVERT_CODE = 3
/** Hardhat and Nethermind. The contract's own text follows, and may read like any fault of a node. */
const REVERT_WORDS = /^(error: )?vm (exception|execution error)/i
/** geth's words for the other ways in which code halts. */
const HALT_WORDS = /^(stack (underflow|limit reached)|return data out of bounds|gas uint64 overflow|max call depth)/i
const REVERT_PREFIX = /^execution reverted:? */i
const BYTES = /^(?:revert(?:ed)? )?(0x(?:[0-9a-f]{2})+)$/i

/** Gateways and Hardhat wrap the bytes in objects. */
function bytesIn(data: unknown): string | undefined {
  if (isFields(data)) return bytesIn(data.data) ?? bytesIn(data.originalError)
  return typeof data === 'string' ? BYTES.exec(data)?.[1]?.toLowerCase() : undefined
}

export function isRevert(code: unknown, message: string): boolean {
  return code === REVERT_CODE || REVERT_WORDS.test(message) || HALT_WORDS.test(message)
}

/** How the contract failed, if that is what an answer to `eth_call` says. Null for a result, or a fault of the node. */
export function failureIn(answer: unknown): Failure | null {
  if (!(answer instanceof RpcError) || !answer.original) return null
  const { code, message, data } = answer.original
  const text = typeof message === 'string' ? message : ''
  if (!isRevert(code, text) && !means(answer, 'reverted')) return null
  return { output: bytesIn(data), error: text.replace(REVERT_PREFIX, '') }
}

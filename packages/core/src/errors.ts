import { redact } from './redact.ts'
import { storableText } from './text.ts'

/** Messages quote what nodes said, and end up in tables. */
function presentable(text: string): string {
  return storableText(redact(text))
}

export interface ErrorOptions {
  /** What the user can do about it. It is appended to the message. */
  remedy?: string
  cause?: unknown
}

/** An error fit to show: it has a stable code, says whether waiting can help, and holds no secret. */
export class ChainsinkError extends Error {
  readonly code: string
  readonly retryable: boolean

  constructor(code: string, message: string, options: ErrorOptions & { retryable?: boolean } = {}) {
    super(options.remedy ? `${presentable(message)} ${options.remedy}` : presentable(message), { cause: options.cause })
    this.name = new.target.name
    this.code = code
    this.retryable = options.retryable ?? false
  }
}

/** Bad config or usage: the command exits 2. */
export class ConfigError extends ChainsinkError {
  constructor(message: string, options: ErrorOptions = {}) {
    super('bad_config', message, options)
  }
}

/** What went wrong with a node, and so what the endpoint pool does next. */
export type NodeFault =
  /** Down, broken or inconsistent: back off and fail over. */
  | 'unavailable'
  /** No reply in time: as `unavailable`, unless the caller would rather ask for less. */
  | 'timeout'
  /** Pause the whole endpoint, then ask the same again. */
  | 'throttled'
  /** It does not have the block yet: wait, or ask another. */
  | 'behind'
  /** Another network, a bad key or a spent quota: leave this endpoint alone for a while. */
  | 'unusable'
  /** It no longer has the block: ask the others once, then give up. */
  | 'history_unavailable'
  /** The request covers too much: the caller splits it. */
  | 'too_large'
  /** The block asked for was replaced: the engine looks at the head again. */
  | 'chain_changed'
  /** A definite answer, such as an unknown method: asking again will not help. */
  | 'refused'

const OUTAGES: readonly NodeFault[] = ['timeout', 'throttled']

export interface NodeErrorOptions extends ErrorOptions {
  retryAfterMs?: number
  /** For `too_large`: how many blocks the node says would fit. */
  suggestedBlocks?: number
  /**
   * The node is down, overloaded or restarting, and is waited for without end. Any other answer that
   * keeps coming for a final block stops the source, so its `remedy` should name the key that helps.
   */
  outage?: boolean
  /** The block that the answer is about, where it is about one. */
  block?: number
}

export class NodeError extends ChainsinkError {
  readonly fault: NodeFault
  readonly retryAfterMs: number | undefined
  readonly suggestedBlocks: number | undefined
  readonly outage: boolean
  readonly block: number | undefined

  constructor(fault: NodeFault, message: string, options: NodeErrorOptions = {}) {
    super(fault, message, { ...options, retryable: fault !== 'history_unavailable' })
    this.fault = fault
    this.retryAfterMs = options.retryAfterMs
    this.suggestedBlocks = options.suggestedBlocks
    this.outage = options.outage ?? OUTAGES.includes(fault)
    this.block = options.block
  }
}

export function isNodeFault(error: unknown, ...faults: NodeFault[]): error is NodeError {
  return error instanceof NodeError && faults.includes(error.fault)
}

/** One line about any thrown value, safe for logs, tables and replies. */
export function describeError(error: unknown): string {
  const chain = [error]
  for (let link = error; link instanceof Error && !(link instanceof ChainsinkError); link = link.cause) {
    if (!(link.cause instanceof Error) || chain.includes(link.cause)) break
    chain.push(link.cause)
  }
  return chain.map(ownMessage).join(': ')
}

function ownMessage(error: unknown): string {
  if (error instanceof ChainsinkError) return error.message
  if (typeof error !== 'object' || error === null) return presentable(String(error))
  if ('message' in error && typeof error.message === 'string' && error.message) return presentable(error.message)
  // Node reports a refused connection as an AggregateError with no message of its own.
  if (error instanceof AggregateError) return describeError(error.errors[0])
  return error instanceof Error ? error.name : 'unknown error'
}

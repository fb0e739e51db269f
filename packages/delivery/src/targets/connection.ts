import type { Message } from '../outbox/message.ts'
import type { AddressRule } from './address-rule.ts'

/** An open way to a target. After any failure it is closed, and another is opened. */
export interface Connection {
  /** Resolves once the target has taken all of them. */
  send(messages: Message[]): Promise<void>
  close(): Promise<void>
}

export interface ConnectionContext {
  subscription: string
  /** Whether its messages are in another system's format. */
  formatted?: boolean
  rule: AddressRule
  /** Every socket is destroyed when it aborts. */
  signal: AbortSignal
}

/** A refusal that says when to come back. */
export class TryLater extends Error {
  readonly afterMs: number | undefined

  constructor(message: string, afterMs: number | undefined) {
    super(message)
    this.afterMs = afterMs
  }
}

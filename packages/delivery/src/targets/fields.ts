import { parseComparable, splitPath, valuesAt } from '#query'
import type { Message } from '../outbox/message.ts'
import { PLACEHOLDER } from '../subscriptions/targets.ts'

/** The parts of a message that brokers route by. */
export class MessageFields {
  readonly type: string
  readonly status: string
  private readonly subscription: string
  private readonly data: Record<string, unknown>

  constructor(subscription: string, { body }: Message) {
    // It keeps numbers exact, as text behind a NUL.
    const { type, status, data } = parseComparable(body) as {
      type: string
      status: string
      data: Record<string, unknown>
    }
    this.subscription = subscription
    this.type = type
    this.status = status
    this.data = data
  }

  /** A placeholder's value: `arg.PATH`, or a field of the message or its data. Null unless it is a plain value. */
  get(name: string): string | null {
    const { subscription, type, status, data } = this
    const [first = '', ...rest] = splitPath(name)
    const [value] =
      first === 'arg'
        ? valuesAt(data.args, rest)
        : valuesAt({ contract: data.token, ...data, subscription, type, status }, [first, ...rest])
    return typeof value === 'string' || typeof value === 'boolean' ? String(value).replace('\0', '') : null
  }

  /** Fills in a template. `unfit` characters of a value, and a missing value, become `_`. */
  fill(template: string, unfit: RegExp): string {
    return template.replace(PLACEHOLDER, (_match, name: string) => (this.get(name) || '_').replace(unfit, '_'))
  }
}

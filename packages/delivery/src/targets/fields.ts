import { parseComparable, splitPath, valuesAt } from '#query'
import type { Message } from '../outbox/message.ts'
import { PLACEHOLDER } from '../subscriptions/targets.ts'

const LONGEST_STATUS = 100

/** The parts of a message that brokers route by. */
export class MessageFields {
  readonly type: string
  readonly status: string
  private readonly subscription: string
  private readonly data: Record<string, unknown>

  constructor(subscription: string, { body }: Message) {
    // It keeps numbers exact, as text behind a NUL.
    const message = parseComparable(body) as Record<string, unknown>
    this.subscription = subscription
    this.type = message.type as string
    // A message in a format is its own data. One from an inbox may hold anything under `status`.
    this.status = typeof message.status === 'string' ? message.status.slice(0, LONGEST_STATUS) : 'received'
    this.data = 'deliveryId' in message ? message : (message.data as Record<string, unknown>)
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

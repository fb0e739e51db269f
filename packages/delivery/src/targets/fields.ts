import { LosslessNumber, parse } from 'lossless-json'
import { valuesAt } from '#sink/queries/json-match'
import { splitPath } from '#sink/queries/parameters'
import { PLACEHOLDER } from '#sink/subscriptions/index'
import type { Message } from '../message.ts'

/** The parts of a message that brokers route by. */
export class MessageFields {
  readonly type: string
  readonly status: string
  private readonly subscription: string
  private readonly data: Record<string, unknown>

  constructor(subscription: string, { body }: Message) {
    const { type, status, data } = parse(body) as { type: string; status: string; data: Record<string, unknown> }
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
    const isPlain = typeof value === 'string' || typeof value === 'boolean' || value instanceof LosslessNumber
    return isPlain ? String(value) : null
  }

  /** Fills in a template. `unfit` characters of a value, and a missing value, become `_`. */
  fill(template: string, unfit: RegExp): string {
    return template.replace(PLACEHOLDER, (_match, name: string) => (this.get(name) || '_').replace(unfit, '_'))
  }
}

import { z } from 'zod'
import { describeError, fields } from '#core'
import {
  type BlockView,
  type Filter,
  FORMATS,
  type FormatName,
  formatFilter,
  formatFilterSchema,
  formattedView,
  ROW_TYPES,
  type RowType,
} from '#query'
import { TARGET_KINDS, type Target, targetFields, targetsIn } from './targets.ts'

export const MESSAGE_TYPES = ['event', 'transfer', 'transaction', 'block'] as const
export const WHENS = ['seen', 'final', 'both'] as const

export type MessageType = (typeof MESSAGE_TYPES)[number]

/** What a subscription covers, as `_subscriptions.definition` holds it. The filter is as it was written. */
export interface Definition {
  type: MessageType
  filter: Record<string, unknown>
  when: (typeof WHENS)[number]
  from_block?: number
  format?: FormatName
  /** Stored only if true. */
  offchain?: boolean
}

export interface Subscription {
  definition: Definition
  target: Target
}

export interface SubscribedRows {
  view: BlockView
  filter: Filter
  /** True for a watch on one transaction, which ends when that is final. */
  isWatch: boolean
}

function rowTypeOf({ type, format }: Definition): RowType {
  return format ? { ...ROW_TYPES.event, schema: formatFilterSchema, toFilter: formatFilter } : ROW_TYPES[type]
}

export function subscribedRows(definition: Definition): SubscribedRows {
  const { type, filter: written, from_block, format, offchain } = definition
  const { view, schema, toFilter } = rowTypeOf(definition)
  const filter = toFilter(schema.parse(from_block === undefined ? written : { ...written, from_block }) as never)
  const hashes = filter.matches.find(({ column }) => column === 'tx_hash')?.values
  const addresses = filter.matches.find(({ column, orColumns }) => column === 'contract' || orColumns)?.values
  return {
    view: format ? formattedView(format, filter.offchain) : view,
    filter: { ...filter, offchain: offchain ? (filter.offchain ?? { addresses }) : undefined },
    isWatch: type === 'transaction' && hashes?.length === 1,
  }
}

/** Such a number is an address that lost its quotes, or has been rounded. Either would match nothing. */
export function hasHugeNumber(value: unknown): boolean {
  if (typeof value === 'object' && value !== null) return Object.values(value).some(hasHugeNumber)
  return typeof value === 'bigint' || (typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER)
}

/** Makes a filter what JSON would, and takes `"arg.to"` as a URL has it for `arg = { to }`. */
function normalise(written: Record<string, unknown>): Record<string, unknown> {
  const entries = Object.entries(JSON.parse(JSON.stringify(written)))
  const dotted = entries.filter(([key]) => key.startsWith('arg.')).map(([key, value]) => [key.slice(4), value])
  const filter = Object.fromEntries(entries.filter(([key]) => !key.startsWith('arg.')))
  return dotted.length > 0 ? { ...filter, arg: { ...(filter.arg as object), ...Object.fromEntries(dotted) } } : filter
}

/** The keys of a subscription, in the config and in a request. */
export const subscriptionFields = {
  type: fields
    .word(MESSAGE_TYPES)
    .default('event')
    .describe('The kind of row to send. Blocks and transactions exist only where a source sets `transactions`.'),
  filter: z
    .record(
      z.string(),
      z.unknown().refine((value) => !hasHugeNumber(value), 'must have addresses, hashes and large numbers in quotes'),
    )
    .default({})
    .describe(
      'Which rows to send. All of its keys must match, and a list matches any of its values. Every type ' +
        'takes `source`, `chain_id`, `from_block`, `to_block`, `from_time` and `to_time`. Events take the filters of ' +
        '`/v1/events`. Transfers and transactions take `from`, `to`, `address` (either side) and `tx_hash`, ' +
        'transfers also `token` and `token_id`, and transactions also `success`.',
    ),
  from_block: fields
    .integer()
    .optional()
    .describe(
      'The block to start at, which counts only when the subscription is first made. Without it, whatever ' +
        "is indexed from now on is sent, including a source's first backfill.",
    ),
  when: fields
    .word(WHENS)
    .optional()
    .describe(
      'With `seen`, a row is sent as soon as it is indexed, and with `final` once it is final. With `both` ' +
        'it is sent at each point, or once if it was already final. The default is `both`, or `seen` with a `format`.',
    ),
  format: fields
    .word(FORMATS)
    .optional()
    .describe(
      "With `safe`, the messages are those of Safe's events service, about the contracts that have " +
        '`standard = "safe"`. The filter then takes `address` for the Safe, and `type`, such as `INCOMING_TOKEN`.',
    ),
  offchain: fields
    .flag()
    .optional()
    .describe(
      'Whether to send messages from `inbox` and `/v1/admin/inbox` too. Of the filter, only the source, the chain ' +
        "id, `address` or `contract`, and a format's `type` apply to them. The default is `true` with a `format`, " +
        'and otherwise `false`.',
    ),
  ...targetFields,
}

/** Checks the keys against each other; for a schema's `transform`. */
export function toSubscription(
  given: z.output<z.ZodObject<typeof subscriptionFields>>,
  context: z.RefinementCtx,
): Subscription {
  const report = (path: PropertyKey[], message: string): void => context.addIssue({ code: 'custom', path, message })
  const { type, format, when = format ? 'seen' : 'both', offchain = format !== undefined, from_block } = given
  const filter = normalise(given.filter)
  const definition = { type, filter, when, from_block, ...(format && { format }), ...(offchain && { offchain }) }
  const { schema } = rowTypeOf(definition)
  const kind = format ? `format "${format}"` : `type "${type}"`
  if (format && type !== 'event') report(['type'], 'cannot stand beside format: choose messages with filter.type')

  const issues = schema.safeParse(definition.filter).error?.issues ?? []
  for (const issue of issues) {
    if (issue.code !== 'unrecognized_keys') report(['filter', ...issue.path], issue.message)
    else {
      const known = Object.keys(schema.shape).join(', ')
      for (const key of issue.keys) report(['filter', key], `is not a filter of ${kind}, which takes ${known}`)
    }
  }
  try {
    if (issues.length === 0) subscribedRows(definition)
  } catch (error) {
    report(['filter'], `matches nothing: ${describeError(error).replace(/\.$/, '')}`)
  }
  const [target, ...others] = targetsIn(given)
  if (!target || others.length > 0) report([], `needs exactly one of ${TARGET_KINDS.join(', ')}`)
  return target ? { definition, target } : z.NEVER
}

export const subscriptionName = z
  .string()
  .regex(/^[a-z0-9][\w-]{0,62}$/i, 'must be up to 63 letters, digits, _ and -, starting with a letter or digit')

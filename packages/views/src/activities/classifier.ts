import { z } from 'zod'
import { ChainsinkError, describeError, type EventKind, type Json, type JsonObject } from '#core'
import { type Action, type Activity, type Amount, labelOf } from './activity.ts'
import { DEFAULT_TAG, label } from './rule-schema.ts'

type RowKey = Pick<Action, 'block_number' | 'event_index'>

/** A row of `events`. */
export interface ActivityEvent extends RowKey {
  contract: string
  kind: EventKind
  name: string | null
  args: Json
  success: boolean
  meta: JsonObject
}

/** One movement to or from the account. */
export interface ActivityTransfer extends Amount, RowKey {
  from: string | null
  to: string | null
}

/** An activity as the rules left it, with the rows of its transaction in the order of the chain. */
export interface ClassifierInput extends Activity {
  actions: Action[]
  events: ActivityEvent[]
  /** Fees aside. */
  transfers: ActivityTransfer[]
  /** Null unless the source keeps it. */
  transaction: { from: string | null; to: string | null; meta: JsonObject } | null
}

export interface ClassifiedAction {
  type: string
  tag?: string
  platform?: string
  description?: string
  /** Set it when you have checked which contract made the events. */
  verified?: boolean
  from?: string | null
  to?: string | null
  /** Any JSON. A bigint becomes a decimal string. */
  details?: Record<string, unknown>
  /** The row that it stands for. It replaces the action that a rule made of that row. */
  event?: ActivityEvent
  /** Those of the input's transfers that it takes over. They make its `sent` and `received`. */
  transfers?: ActivityTransfer[]
}

/** The first action that it gives labels the activity. With none, the rules' result stands. */
export type Classifier = (activity: ClassifierInput) => ClassifiedAction[] | null | undefined

/** The column `evidence`. A transfer that no rule's action has is an action itself, and its `owner` is all null. */
export interface Evidence extends Pick<ClassifierInput, 'events' | 'transaction'> {
  transfers: (ActivityTransfer & { owner: { block_number: number | null; event_index: string | null } })[]
}

const asJson = (value: unknown): unknown =>
  JSON.parse(JSON.stringify(value, (_, inner) => (typeof inner === 'bigint' ? String(inner) : inner)))

function answerSchema({ events, transfers }: ClassifierInput) {
  const oneOf = <Row>(rows: Row[], name: string): z.ZodType<Row> =>
    z.custom<Row>((given) => rows.includes(given as Row), `must be one of the ${name} that the classifier was given`)
  const text = z.string().nullable().default(null)
  const action = z.strictObject({
    type: label,
    tag: label.default(DEFAULT_TAG),
    platform: text,
    description: text,
    verified: z.boolean().default(false),
    from: text,
    to: text,
    details: z.preprocess((given = {}) => asJson(given), z.record(z.string(), z.unknown())),
    event: oneOf(events, 'events').optional(),
    transfers: z.array(oneOf(transfers, 'transfers')).default([]),
  })
  return z
    .array(action, 'must be a list of actions, or nothing. A classifier cannot be async')
    .refine((actions) => {
      const taken = actions.flatMap((one) => one.transfers)
      return new Set(taken).size === taken.length
    }, 'names a transfer twice, which would double its amount')
    .nullish()
}

function ask(classifier: Classifier, input: ClassifierInput): NonNullable<z.output<ReturnType<typeof answerSchema>>> {
  const schema = answerSchema({ ...input, events: [...input.events], transfers: [...input.transfers] })
  try {
    const answer: unknown = classifier(input)
    // It is refused below, and must not end the process if it fails later.
    if (answer instanceof Promise) answer.catch(() => {})
    const parsed = schema.safeParse(answer)
    if (parsed.success) return parsed.data ?? []
    const [{ path, message }] = parsed.error.issues as [z.core.$ZodIssue]
    throw new Error(`${['its result', path.join('.')].filter(Boolean).join(' at ')}: ${message}`)
  } catch (cause) {
    const place = input.tx_hash ? `transaction ${input.tx_hash}` : `block ${input.block_number}`
    throw new ChainsinkError('classifier_failed', `The classifier failed on ${place}: ${describeError(cause)}.`, {
      remedy: 'Correct the module that activities.classifier names.',
      cause,
    })
  }
}

/** Each token's exact sum, in the order that SQL gives. */
function sums(transfers: ActivityTransfer[]): Amount[] {
  const byToken = new Map<string, Amount>()
  for (const { token, token_id, amount, symbol, decimals } of transfers) {
    const key = `${token}\0${token_id ?? '\uffff'}`
    const total = BigInt(byToken.get(key)?.amount ?? 0) + BigInt(amount)
    byToken.set(key, { token, token_id, amount: String(total), symbol, decimals })
  }
  return [...byToken].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, amount]) => amount)
}

const isAt = (row: RowKey, other: Evidence['transfers'][number]['owner']): boolean =>
  row.block_number === other.block_number && row.event_index === other.event_index

const inChainOrder = (a: RowKey, b: RowKey): number =>
  a.block_number - b.block_number || Number(BigInt(a.event_index ?? -1) - BigInt(b.event_index ?? -1))

/** Adds the classifier's actions to the rules'. It works on copies and only names transfers, so it cannot change an amount. */
export function classify(
  classifier: Classifier,
  activity: Activity & { actions: Action[] },
  evidence: Evidence,
): Activity {
  const input = structuredClone({
    ...activity,
    ...evidence,
    transfers: evidence.transfers.map(({ owner: _, ...transfer }) => transfer),
  })
  const originals = new Map<RowKey, RowKey>([
    ...input.events.map((copy, at) => [copy, evidence.events[at] as RowKey] as const),
    ...input.transfers.map((copy, at) => [copy, evidence.transfers[at] as RowKey] as const),
  ])
  const original = <Row extends RowKey>(copy: Row): Row => originals.get(copy) as Row
  const own = ask(classifier, input).map(({ event, transfers, ...action }) => ({
    ...action,
    event: event && original(event),
    transfers: transfers.map(original),
  }))
  if (!own[0]) return activity

  const moving = (transfers: ActivityTransfer[]): Pick<Action, 'sent' | 'received'> => ({
    sent: sums(transfers.filter(({ from }) => from === activity.account)),
    received: sums(transfers.filter(({ to }) => to === activity.account)),
  })
  const left = evidence.transfers.filter((transfer) => !own.some(({ transfers }) => transfers.includes(transfer)))
  const ruled = activity.actions.filter(({ verified }) => verified !== null)
  // The others stand for the transfers without an owner, one for one and in order.
  const plain = activity.actions.filter(({ verified }) => verified === null)
  const unowned = evidence.transfers.filter(({ owner }) => owner.block_number === null)
  // An action that replaces a rule's takes over what is left of its transfers.
  const heirOf = (row: RowKey): object | undefined => own.find(({ event }) => event && isAt(event, row))
  const leftTo = (row: RowKey): ActivityTransfer[] => left.filter(({ owner }) => isAt(row, owner))
  const actions: Action[] = [
    ...own.map((made) => {
      const { event, transfers, ...action } = made
      const { block_number, event_index } = event ?? transfers[0] ?? { ...activity, event_index: null }
      const inherited = event && heirOf(event) === made ? leftTo(event) : []
      return { ...action, block_number, event_index, ...moving([...transfers, ...inherited]) }
    }),
    ...ruled.filter((action) => !heirOf(action)).map((action) => ({ ...action, ...moving(leftTo(action)) })),
    ...plain.filter((_, at) => left.some((transfer) => transfer === unowned[at])),
  ]
  return { ...activity, ...labelOf(own[0]), actions: actions.sort(inChainOrder) }
}

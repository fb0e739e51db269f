import { z } from 'zod'
import { fields, isTable, list } from '#core'
import { ACCOUNT, type RowTest, type RuleFile } from './rules.ts'

const DEFAULT_PRIORITY = 100
export const DEFAULT_TAG = 'transaction'

const line = z
  .string()
  .trim()
  .regex(/^\P{Cc}{1,1000}$/u, 'must be text on one line')
export const label = z
  .string()
  .trim()
  .regex(/^[\w-]{1,63}$/, 'must be one word of letters, digits, _ and -, such as add_liquidity')
/** A long signature may be written over several lines. */
const event = z.preprocess((value) => (typeof value === 'string' ? value.replace(/\s+/g, ' ') : value), line)
const value = z.preprocess(
  (given) => (Number.isSafeInteger(given) || ['bigint', 'boolean'].includes(typeof given) ? String(given) : given),
  z.string().regex(/^\P{Cc}*$/u, 'must be text on one line'),
)

/** TOML reads `a.b = 1` as a table within a table. */
function flatten(given: unknown, path: string[] = []): [string, unknown][] {
  if (!isTable(given)) return [[path.join('.'), given]]
  return Object.entries(given).flatMap(([key, inner]) => flatten(inner, [...path, key]))
}

const values = z.preprocess(
  (given) => (isTable(given) ? Object.fromEntries(flatten(given)) : given),
  z.record(
    z.string().regex(/^[^.\p{Cc}]+(\.[^.\p{Cc}]+)*$/u, 'needs a name on each side of a dot'),
    fields.oneOrMany(value),
  ),
)

const PLACE = /^(\$account|contract|(args|meta)(\.[^.\p{Cc}]+)+)$/u
const place = z
  .string()
  .trim()
  .regex(PLACE, `must say where the value is: "args.NAME", "meta.NAME", "contract" or "${ACCOUNT}"`)
const amountPlaces = z.strictObject({ amount: place, token: place.optional(), token_id: place.optional() })
const detail = z.union([place, amountPlaces], {
  error: 'must be a place such as "args.pool", or an amount such as { amount = "args.value", token = "contract" }',
})

const rowFields = {
  event: fields.oneOrMany(event).optional(),
  kind: fields.word(['event', 'call']).optional(),
  contract: fields.oneOrMany(line).optional(),
  args: values.optional(),
  args_not: values.optional(),
  meta: values.optional(),
  transfer: fields.flag().optional(),
}

function checkRow(test: RowTest, context: z.RefinementCtx): void {
  const refuse = (message: string, ...path: string[]): void => context.addIssue({ code: 'custom', message, path })
  if (Object.keys(test).length === 0) refuse('needs an event, a contract or another test')
  const places = [test.contract ?? [], ...Object.values(test.args ?? {}), ...Object.values(test.meta ?? {})]
  if (test.adds_account && !places.flat().includes(ACCOUNT)) {
    refuse(`needs "${ACCOUNT}" as the contract or as a value, to say which account`, 'adds_account')
  }
  const misspelt = places.flat().find((text) => /^\$\{?ac+o/i.test(text) && text !== ACCOUNT)
  if (misspelt) refuse(`has "${misspelt}". Did you mean "${ACCOUNT}"?`)
}

const rowTest = z.strictObject(rowFields).superRefine(checkRow)

const coin = z.strictObject({ symbol: line.optional(), decimals: fields.integer(0, 255).optional() })

export const ruleFileSchema: z.ZodType<Omit<RuleFile, 'name' | 'report'>> = z.strictObject({
  platform: line.optional(),
  chain: line.optional(),
  sources: fields.oneOrMany(line).optional(),
  rules: list(
    z.strictObject({
      type: label,
      tag: label.default(DEFAULT_TAG),
      description: line.optional(),
      priority: fields.integer().default(DEFAULT_PRIORITY),
      sent: fields.flag().optional(),
      received: fields.flag().optional(),
      signed: fields.flag().optional(),
      action_only: fields.flag().optional(),
      from: place.optional(),
      to: place.optional(),
      details: z.record(label, detail).default({}),
      present: fields.oneOrMany(
        z.strictObject({ ...rowFields, adds_account: fields.flag().optional() }).superRefine(checkRow),
      ),
      absent: list(rowTest).default([]),
    }),
  ).default([]),
  fees: list(rowTest).default([]),
  native: coin.extend({ count_value: fields.flag().optional() }).optional(),
  coins: z.record(line, coin).default({}),
  transaction_span: fields.integer(0, 100_000).optional(),
  message_key: label.optional(),
})

import { z } from 'zod'
import { ChainsinkError, fields } from '#core'
import { someText } from '#query'
import { defineRoute } from '../route.ts'

const amount = z.string().describe('A decimal string.')
const decoded = {
  name: z.string().nullable(),
  args: z.unknown(),
  abi: z.string().nullable().describe('Where the description came from.'),
  inferred: z.boolean().describe('True when the name is a guess from a signature database.'),
}
const signature = z.string().nullable()
const event = z.strictObject({
  address: z.string(),
  ...decoded,
  signature,
  topics: z.array(z.string()),
  data: z.string(),
})
const failure = z.strictObject({
  kind: z
    .enum(['error', 'panic', 'custom', 'unknown', 'empty', 'halt'])
    .describe(
      'error is a message, unknown an error that no ABI has, empty a revert without data, and halt a stop ' +
        'such as running out of gas.',
    ),
  ...decoded,
  reason: z.string().nullable(),
  data: z.string(),
})
const frame = z.strictObject({
  path: z.string().describe("0 is the transaction's own call, and 0.2 the third call that it made."),
  type: z.string(),
  from: z.string(),
  to: z.string().nullable(),
  contract: z.string().nullable(),
  value: amount,
  gas: amount.nullable(),
  gas_used: amount.nullable(),
  ...decoded,
  signature,
  returns: z.unknown(),
  input: z.string(),
  output: z.string(),
  reverted: z.boolean().describe('True when this frame, or one above it, failed.'),
  error: failure.nullable(),
  events: z.array(event.extend({ position: z.int().describe("How many of the frame's calls came before it.") })),
  calls: z.array(z.unknown()).describe('Frames like this one.'),
})

export const traceSchema = z.strictObject({
  source: z.string(),
  hash: z.string(),
  block_number: z.int(),
  block_hash: z.string(),
  from: z.string(),
  to: z.string().nullable(),
  created_contract: z.string().nullable(),
  nonce: amount.nullable(),
  value: amount,
  success: z.boolean().nullable(),
  gas_used: amount.nullable(),
  fee: amount.nullable(),
  traced: z.boolean().describe('False when the node gave no trace.'),
  call: frame,
  events: z.array(event.extend({ log_index: z.int() })),
  revert: failure.extend({ path: z.string(), address: z.string().nullable() }).nullable(),
  storage: z
    .array(z.strictObject({ address: z.string(), slot: z.string(), before: z.string(), after: z.string() }))
    .nullable(),
  missing: z.array(z.string()).describe('What could not be found out, and why.'),
})

export const traceRoutes = [
  defineRoute({
    path: '/v1/transactions/{hash}/trace',
    name: 'traceTransaction',
    tag: 'Transactions',
    summary: 'The decoded call tree of a transaction',
    description: 'It is asked of the node, so the transaction need not be indexed.',
    access: 'read',
    params: z.object({ hash: someText.describe('A transaction hash in any spelling.') }),
    query: z.strictObject({
      source: someText.optional().describe('The source to ask. Without it, each that can trace is asked in turn.'),
      storage: fields.flag().optional().describe('Also give the storage slots that changed.'),
    }),
    response: traceSchema,
    async handle({ params, query, response }, { traceTransaction }) {
      if (!traceTransaction) throw new ChainsinkError('not_found', 'This server has no node to ask for traces.')
      const gone = new AbortController()
      response.once('close', () => gone.abort(new ChainsinkError('bad_request', 'The client went away.')))
      return traceTransaction(params.hash, query, gone.signal)
    },
  }),
]

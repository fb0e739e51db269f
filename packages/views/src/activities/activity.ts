import { z } from 'zod'

const amountSchema = z.strictObject({
  token: z.string().describe("The token's contract, or native."),
  token_id: z.string().nullable(),
  amount: z.string().describe("In the token's smallest unit, as a decimal string."),
  symbol: z.string().nullable().describe('As the token gives it. Anyone can choose any symbol.'),
  decimals: z.int().nullable().describe('Null when unknown.'),
})

const labelled = {
  platform: z.string().nullable(),
  type: z.string(),
  tag: z.string(),
  description: z.string().nullable(),
  verified: z.boolean().nullable().describe('False when the rule takes events from any contract. Null without a rule.'),
  sent: z.array(amountSchema),
  received: z.array(amountSchema),
}

const actionSchema = z.strictObject({
  ...labelled,
  from: z.string().nullable().describe('Who acted or paid; null for a mint, or when the rule does not say.'),
  to: z.string().nullable().describe('The other party; null for a burn, or when the rule does not say.'),
  details: z
    .record(z.string(), z.unknown())
    .describe('The values that the rule names. An amount is like those of sent.'),
  block_number: z.int(),
  event_index: z.string().nullable().describe('The event or call that it comes from; null for the transaction itself.'),
})

export const activitySchema = z.strictObject({
  source: z.string(),
  chain_id: z.string().nullable().optional().describe('The chain id of its network; null if no node tells one.'),
  account: z.string(),
  block_number: z.int(),
  block_time: z.iso.datetime(),
  tx_hash: z.string().nullable(),
  final: z.boolean().describe('True once a reorg cannot remove its block.'),
  success: z.boolean().nullable(),
  ...labelled,
  fee: amountSchema.nullable().describe('Null if the account paid none, or it is unknown.'),
  fees: z
    .array(amountSchema)
    .describe('The whole fee, of which fee is the first part when it was paid in several coins.'),
  actions: z
    .array(actionSchema)
    .optional()
    .describe('Its steps in order, with actions=true. Their amounts add up to its own.'),
})

export type Amount = z.output<typeof amountSchema>
export type Action = z.output<typeof actionSchema>
export type Activity = z.output<typeof activitySchema>
export type Label = Pick<Activity, 'platform' | 'type' | 'tag' | 'description' | 'verified'>
export type ActivityDetail = Label & Pick<Activity, 'success' | 'sent' | 'received' | 'fee' | 'fees'>

export function labelOf({ platform, type, tag, description, verified }: Label): Label {
  return { platform, type, tag, description, verified }
}

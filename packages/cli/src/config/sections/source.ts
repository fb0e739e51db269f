import { z } from 'zod'
import { type Adapter, fields } from '#core'
import { URL_SEPARATOR } from '../lists.ts'
import { list, MAX_TIMER_MS } from './table.ts'

export const blockNumber = fields.integer()

export const startBlock = z.unknown().transform((value, context): number | 'latest' => {
  if (typeof value === 'string' && value.trim().toLowerCase() === 'latest') return 'latest'
  const block = blockNumber.safeParse(value)
  if (!block.success) context.addIssue('must be a block number or "latest"')
  return block.data ?? z.NEVER
})

/** May be a fraction: some free plans allow less than one request a second. */
export const rate = z.preprocess(
  (value) => (typeof value === 'string' && value.trim() !== '' && !Number.isNaN(Number(value)) ? Number(value) : value),
  z.number().min(0),
)

/** Two URLs in one text would pass as one with a long path. */
function nodeUrl(adapter: Adapter): z.ZodType<string> {
  const message = 'holds several URLs. Give each its own quotes, or take the brackets off a variable that holds a list'
  return fields.url(adapter.protocols).refine((url) => !URL_SEPARATOR.test(url), message)
}

function transactions(adapter: Adapter): z.ZodType<boolean | string[]> {
  const address = fields.converted((text) => {
    const spelled = adapter.spellAddress(text)
    if (spelled === null) throw new Error(`"${text}" is not true, false or an address on this chain`)
    return spelled
  })
  return z.union([fields.flag(), fields.oneOrMany(address)], {
    error: 'must be true, false or a list of addresses in quotes',
  })
}

/** The keys that sources of every chain have. */
export function sourceKeys<Contract>(adapter: Adapter, contract: z.ZodType<Contract>) {
  const duration = fields.integer(1, MAX_TIMER_MS).optional()
  return {
    chain: z.string(),
    urls: fields.oneOrMany(nodeUrl(adapter)),
    headers: fields.headers.optional(),
    start_block: startBlock.optional(),
    end_block: blockNumber.optional(),
    follow: fields.word(['head', 'final']).default('head'),
    confirmations: fields.integer().optional(),
    poll_interval_ms: duration,
    timeout_ms: duration,
    requests_per_second: rate.optional(),
    concurrency: fields.integer(1, 1000).optional(),
    max_reply_mb: fields.integer(1, 2047).optional(),
    stall_ms: duration,
    cooldown_ms: fields.integer(0, MAX_TIMER_MS).optional(),
    transactions: transactions(adapter).default(false),
    contracts: list(contract).default([]),
  }
}

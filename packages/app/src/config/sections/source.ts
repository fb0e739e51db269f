import { z } from 'zod'
import { type Adapter, defaultConnection, fields, list } from '#core'
import { URL_SEPARATOR } from '../lists.ts'
import { contractEntry } from './contract.ts'
import { historyKeys } from './history.ts'
import { rpcKeys } from './rpc.ts'
import { MAX_TIMER_MS, rate } from './table.ts'

export const blockNumber = fields.integer()

export const startBlock = z.unknown().transform((value, context): number | 'latest' => {
  if (typeof value === 'string' && value.trim().toLowerCase() === 'latest') return 'latest'
  const block = blockNumber.safeParse(value)
  if (!block.success) context.addIssue('must be a block number or "latest"')
  return block.data ?? z.NEVER
})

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
export function sourceKeys<Contract>(adapter: Adapter, contract: z.ZodObject & z.ZodType<Contract>) {
  const defaults = defaultConnection(adapter, [])
  const duration = fields.integer(1, MAX_TIMER_MS).optional()
  return {
    chain: z
      .string()
      .describe(
        'The family: `evm`, `soroban`, `near`, `concordium`, `antelope` or `cosmos`. For an adapter of your own, give ' +
          'its package name or the path of its JavaScript or TypeScript module.',
      ),
    urls: fields.oneOrMany(nodeUrl(adapter)).describe('The nodes to read from, in order of preference.'),
    headers: fields.headers
      .optional()
      .describe('Headers to send to `urls`, such as `{ authorization = "Bearer KEY" }`.'),
    start_block: startBlock
      .optional()
      .describe(
        'The first block to index, or `"latest"`. The default is the block that created the oldest contract ' +
          'if the node can tell, and otherwise the latest block.',
      ),
    end_block: blockNumber.optional().describe('The last block to index. Without it, the source follows the chain.'),
    follow: fields
      .word(['head', 'final'])
      .default('head')
      .describe(
        'With `"head"`, new blocks are indexed at once and reorgs are undone. With `"final"`, a block is ' +
          'indexed only when it is final.',
      ),
    confirmations: fields
      .integer()
      .optional()
      .describe(
        'How many blocks must follow a block before it counts as final. It is used only where the node does ' +
          'not say what is final.',
      ),
    poll_interval_ms: duration.describe(
      `How long to wait between looks at the newest block. The default is ${adapter.defaults.pollIntervalMs}.`,
    ),
    timeout_ms: duration.describe(
      `How long to wait for the answer to one request. The default is ${defaults.timeoutMs}.`,
    ),
    requests_per_second: rate
      .optional()
      .describe(
        'The most requests to send to each endpoint in a second. It may be a fraction, and 0 means no limit. ' +
          "By default there is none, except on NEAR's public servers.",
      ),
    concurrency: fields
      .integer(1, 1000)
      .optional()
      .describe(`How many requests may be under way at once. The default is ${defaults.concurrency}.`),
    max_reply_mb: fields
      .integer(1, 2047)
      .optional()
      .describe(
        `The size of the largest reply to accept from a node. The default is ${defaults.maxReplyBytes / 2 ** 20}.`,
      ),
    stall_ms: duration.describe(
      "How long a node's newest block may stay the same before the next endpoint is tried. The default is " +
        'ten block times, and at least a minute.',
    ),
    cooldown_ms: fields
      .integer(0, MAX_TIMER_MS)
      .optional()
      .describe(`How long an endpoint that failed is passed over. The default is ${defaults.cooldownMs}.`),
    transactions: transactions(adapter)
      .default(false)
      .describe(
        'Whether to store blocks and transactions too. Give `true` for all of them, or a list of addresses ' +
          'for those that involve one of the addresses.',
      ),
    history: historyKeys(adapter),
    rpc: rpcKeys(adapter),
    contracts: list(contractEntry(contract))
      .default([])
      .describe(
        "The contracts to index. An entry's `name` must be unique within its source, ignoring letter case " +
          'and punctuation. Sources may share a name, as one token on several networks does.',
      ),
  }
}

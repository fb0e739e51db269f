import { expect, it } from 'vitest'
import { diagnose, PHRASES, RpcError } from './provider-errors.ts'

const SAMPLES: [who: string, message: string, meaning: string, blocks?: number][] = [
  [
    'Alchemy, free plan',
    'Under the Free tier plan, you can make eth_getLogs requests with up to a 10 block range. This block range should work: [0x1, 0xa]',
    'too_wide',
    10,
  ],
  [
    'Alchemy',
    'Log response size exceeded. Use up to a 2K block range, or this block range should work: [0x10, 0x1f]',
    'too_many',
    16,
  ],
  ['Infura, zkSync', 'query returned more than 10000 results. Try with this block range [0xA, 0x6D].', 'too_many', 100],
  ['reth, LlamaRPC', 'query exceeds max results 20000, retry with the range 500-549', 'too_many', 50],
  ['geth, reth, Hyperliquid, PublicNode, Tron', 'query exceeds max block range 100000', 'too_wide', 100_000],
  ['geth, reth, Hyperliquid, PublicNode, Tron', 'exceed maximum block range 2000', 'too_wide', 2000],
  ['geth, reth, Hyperliquid, PublicNode, Tron', 'exceed maximum block range: 50000', 'too_wide', 50_000],
  ['geth, reth, Hyperliquid, PublicNode, Tron', 'exceed max block range: 5000', 'too_wide', 5000],
  ['QuickNode, Blast, 1RPC', 'eth_getLogs is limited to a 10,000 range', 'too_wide', 10_000],
  ['QuickNode, Blast, 1RPC', 'eth_getLogs is limited to a 1000 blocks range', 'too_wide', 1000],
  ['BlockPI', 'eth_getLogs is limited to 1024 block range', 'too_wide', 1024],
  ['thirdweb', 'Log response size exceeded. Maximum allowed number of requested blocks is 1000', 'too_wide', 1000],
  ['Coinbase', 'please limit the query to at most 1000 blocks', 'too_wide', 1000],
  ['Aurora', 'You can make eth_getLogs requests with up to a 2000 block range', 'too_wide', 2000],
  ['Avalanche', 'requested too many blocks from 7 to 9000, maximum is set to 2048', 'too_wide', 2048],
  ['Harmony', 'GetLogs query must be smaller than size 1024', 'too_wide', 1024],
  ['Morph', 'block range is too large, max block range = 5000', 'too_wide', 5000],
  ['Cloudflare', 'Invalid range. Max range: 800', 'too_wide', 800],
  ['Somnia', 'block range exceeds 1000', 'too_wide', 1000],
  ['Swell', 'block range greater than 1000 max', 'too_wide', 1000],
  ['Merkle', 'range is too large, max is 10k blocks', 'too_wide', 10_000],
  ['Sei', 'block range too large (5001), maximum allowed is 2000 blocks', 'too_wide', 2000],
  ['Blast, paid plan', 'range exceeds the limit of your plan (20001 > 10000)', 'too_wide', 10_000],
  ['Ankr on TAC', 'maximum [from, to] blocks distance: 2000', 'too_wide', 2000],
  ['Moonriver', 'block range is too wide (maximum 1024)', 'too_wide', 1024],
  ['dRPC', 'ranges over 10000 blocks are not supported on this plan', 'too_wide', 10_000],
  ['Ankr', 'block range is too wide', 'too_wide'],
  ['Chainstack', 'Block range limit exceeded.', 'too_wide'],
  ['Base, Monad, Optimism', 'block range too large', 'too_wide'],
  ['Base, Monad, Optimism', 'Block range is too large', 'too_wide'],
  ['eRPC', 'getLogs request exceeded max allowed range', 'too_wide'],
  ['Altitude', 'allowed block range threshold exceeded', 'too_wide'],
  ['geth, eRPC', 'exceed max addresses or topics per search position', 'too_many_addresses'],
  ['geth, eRPC', 'getLogs request exceeded max allowed addresses', 'too_many_addresses'],
  ['Arbitrum', 'logs matched by query exceeds limit of 10000', 'too_many'],
  ['Polygon zkEVM, HyperRPC, reth', 'query returned more than 10000 results', 'too_many'],
  ['Polygon zkEVM, HyperRPC, reth', 'More than 50000 logs returned', 'too_many'],
  ['Optimism, geth', 'backend response too large', 'too_many'],
  ['1RPC', 'response size should not greater than 10000000 bytes', 'too_many'],
  ['batch limits', 'batch too large', 'batch_too_large'],
  ['batch limits', 'The batch request was too large', 'batch_too_large'],
  ['spent quota', 'Monthly capacity limit exceeded.', 'no_access'],
  ['spent quota', 'daily request count exceeded, request rate limited', 'no_access'],
  ['bad key', 'Must be authenticated!', 'no_access'],
  ['rate limits', 'Your app has exceeded its compute units per second capacity', 'throttled'],
  ['rate limits', 'Rate limit exceeded', 'throttled'],
  ['rate limits', 'request rate exceeds limit of 25', 'throttled'],
  ['Filecoin', 'requested epoch was a null round', 'null_round'],
  ['geth, reth', 'missing trie node 0a1b (path )', 'no_state'],
  ['geth, reth', 'historical state 1f is not available', 'no_state'],
  ['geth, reth', 'state at block #17 is pruned', 'no_state'],
  ['geth, reth', 'upstream unavailable: missing trie node 0a1b', 'no_state'],
  ['Erigon', 'old data not available due to pruning', 'pruned'],
  ['Erigon', 'old data not available due to pruning: requested block 6134861', 'pruned'],
  ['Nethermind', 'No state available for block 9 (0x1f)', 'no_state'],
  ['Besu', 'World state unavailable', 'no_state'],
  ['reth', 'no state found for block number 17', 'no_state'],
  ['reth', 'insufficient changesets to revert to block #2. Available changeset range: 43..=48', 'no_state'],
  ['Cosmos, Substrate', 'failed to load state at height 5; version does not exist', 'no_state'],
  ['Cosmos, Substrate', 'State already discarded for 0x1f', 'no_state'],
  ['plans without old state', 'Archive requests require a personal token', 'no_state'],
  ['gateways', 'upstream unavailable', 'down'],
  ['gateways', 'The archive node is unreachable', 'down'],
  ['gateways', 'no backend is currently healthy to serve traffic', 'down'],
  ['gateways', 'Service temporarily unavailable', 'down'],
  ['overload', 'request timed out', 'down'],
  ['overload', 'server is overloaded, try again', 'down'],
  ['restarts', 'node is syncing. best block: 5', 'down'],
  ['restarts', 'transaction indexing is in progress', 'down'],
  ['revert reasons', 'execution reverted: unauthorized', 'reverted'],
  ['geth', 'pruned history unavailable', 'pruned'],
  ['geth, reth', 'block range extends beyond current head block', 'behind'],
  ['geth, reth', 'unknown block', 'behind'],
  ['Avalanche', 'requested to block 9 after last accepted block 8', 'behind'],
  ['Avalanche', 'cannot query unfinalized data', 'behind'],
  ['Hyperliquid', 'invalid block height: 9', 'behind'],
  ['eth_call', 'VM execution error', 'reverted'],
  ['unknown method', 'the method eth_getBlockReceipts does not exist/is not available', 'unsupported'],
]

it.each(SAMPLES)('%s: %s', (who, message, meaning, blocks) => {
  expect(diagnose(message, -32005)).toEqual({ who, meaning, blocks })
  expect(diagnose(message.toUpperCase()).meaning).toBe(meaning)
})

it('has a sample for every row', () => {
  expect(new Set(SAMPLES.map(([who]) => who))).toEqual(new Set(PHRASES.map(([who]) => who)))
})

it('ignores a hint that is not in order', () => {
  expect(diagnose('Try with this block range [0x20, 0x10]')).toEqual({ who: 'Infura, zkSync', meaning: 'too_many' })
})

it('goes by the code only when the text says nothing, and reads nothing into -32005', () => {
  expect(diagnose('wait', 429).meaning).toBe('throttled')
  expect(diagnose('gone', 4444).meaning).toBe('pruned')
  expect(diagnose('limit exceeded', -32005).meaning).toBe('unknown')
})

it.each([...SAMPLES, ['no row', 'who knows', 'unknown']])(
  'waits out, or offers a remedy for, %s: %s',
  (who, text, meaning) => {
    const error = new RpcError({ url: 'http://node', label: 'node' } as any, 'eth_call', text, diagnose(text))
    expect(error.outage).toBe(meaning === 'down' || meaning === 'throttled' || who === 'spent quota')
    expect(/urls|max_block_range|batch_size/.test(error.message.slice(error.reply.length))).toBe(
      meaning !== 'down' && meaning !== 'throttled',
    )
  },
)

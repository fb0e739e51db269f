import { type Endpoint, NodeError, type NodeErrorOptions, type NodeFault, redact } from '#core'

/** What an error from a node means. */
export type Meaning =
  /** Too many blocks: a fixed cap of the endpoint. */
  | 'too_wide'
  /** Too many logs or bytes: it depends on the blocks. */
  | 'too_many'
  | 'too_many_addresses'
  | 'batch_too_large'
  | 'throttled'
  | 'no_access'
  /** The node, or the one behind a gateway, is down, overloaded or not ready. */
  | 'down'
  | 'behind'
  | 'pruned'
  | 'no_state'
  | 'null_round'
  | 'reverted'
  | 'unsupported'
  | 'unknown'

/** Unlike a bad key, it mends itself in time. */
const SPENT_QUOTA = 'spent quota'
const COUNT = String.raw`(?<width>\d[\d,]*k?)`
const HEX_RANGE = String.raw`\[(?<from>0x[0-9a-f]+), ?(?<to>0x[0-9a-f]+)\]`

/** The first row that matches decides, so a phrase that holds a hint comes before one that does not. */
export const PHRASES: readonly (readonly [who: string, meaning: Meaning, pattern: string])[] = [
  // What follows these words is the contract's own text, which can hold any phrase below.
  ['revert reasons', 'reverted', '^execution reverted'],
  ['Alchemy, free plan', 'too_wide', `^(?!.*response size).*up to a ${COUNT} block range.*should work`],
  ['Alchemy', 'too_many', `this block range should work: ${HEX_RANGE}`],
  ['Infura, zkSync', 'too_many', `try with this block range ${HEX_RANGE}`],
  ['reth, LlamaRPC', 'too_many', String.raw`retry with the range (?<from>\d+)-(?<to>\d+)`],
  ['geth, reth, Hyperliquid, PublicNode, Tron', 'too_wide', `max(?:imum)? block range:? ${COUNT}`],
  ['QuickNode, Blast, 1RPC', 'too_wide', `limited to a ${COUNT} (?:blocks? )?range`],
  ['BlockPI', 'too_wide', `limited to ${COUNT} block`],
  ['thirdweb', 'too_wide', `number of requested blocks is ${COUNT}`],
  ['Coinbase', 'too_wide', `at most ${COUNT} blocks`],
  ['Aurora', 'too_wide', `up to a ${COUNT} block range`],
  ['Avalanche', 'too_wide', `maximum is set to ${COUNT}`],
  ['Harmony', 'too_wide', `smaller than size ${COUNT}`],
  ['Morph', 'too_wide', `max block range = ${COUNT}`],
  ['Cloudflare', 'too_wide', `max range: ${COUNT}`],
  ['Somnia', 'too_wide', `block range exceeds ${COUNT}`],
  ['Swell', 'too_wide', `greater than ${COUNT} max`],
  ['Merkle', 'too_wide', `max is ${COUNT} blocks`],
  ['Sei', 'too_wide', `maximum allowed is ${COUNT} blocks`],
  ['Blast, paid plan', 'too_wide', String.raw`your plan \(\d+ > ${COUNT}\)`],
  ['Ankr on TAC', 'too_wide', `blocks distance: ${COUNT}`],
  ['Moonriver', 'too_wide', String.raw`too wide \(maximum ${COUNT}\)`],
  ['dRPC', 'too_wide', `ranges over ${COUNT} blocks`],
  ['Ankr', 'too_wide', 'block range is too wide'],
  ['Chainstack', 'too_wide', 'block range limit exceeded'],
  ['Base, Monad, Optimism', 'too_wide', 'block range (?:is )?too large'],
  ['geth, eRPC', 'too_many_addresses', 'exceed(?:ed)? max (?:allowed )?(?:addresses|topics)|too many addresses'],
  ['eRPC', 'too_wide', 'exceeded max allowed'],
  ['Altitude', 'too_wide', 'range threshold exceeded'],
  [
    'batch limits',
    'batch_too_large',
    'batch (?:is |request was )?too large|batch (?:size|limit|of more)|batch.* not (?:supported|allowed)',
  ],
  [
    SPENT_QUOTA,
    'no_access',
    '(?:monthly|daily).{0,30}(?:limit|quota|exceeded)|quota (?:exceeded|reached)|out of credits',
  ],
  ['bad key', 'no_access', 'unauthorized|must be authenticated|invalid (?:api key|project id)'],
  ['rate limits', 'throttled', 'rate.?limit|too many requests|request (?:rate|limit)|per second|slow down'],
  ['Arbitrum', 'too_many', String.raw`exceeds limit of \d+`],
  ['Polygon zkEVM, HyperRPC, reth', 'too_many', String.raw`more than \d+ (?:results|logs)|exceeds max results`],
  ['Optimism, geth', 'too_many', 'response (?:is )?too (?:large|big)'],
  ['1RPC', 'too_many', 'response size (?:should not|exceeded)'],
  ['Filecoin', 'null_round', 'null round'],
  ['Erigon', 'pruned', 'not available due to pruning'],
  ['Nethermind', 'no_state', 'no state available'],
  ['Besu', 'no_state', 'world state unavailable'],
  ['reth', 'no_state', 'no state found for block|insufficient changesets'],
  ['Cosmos, Substrate', 'no_state', 'failed to load state at height|state already discarded'],
  ['geth, reth', 'no_state', 'missing trie node|historical state|state.{0,80} (?:pruned|(?:not |un)available)'],
  ['geth', 'pruned', 'pruned|history (?:is )?(?:not |un)available'],
  ['geth, reth', 'behind', 'beyond current head|unknown block|(?:header|block)(?: for hash)? not found'],
  ['Avalanche', 'behind', 'after last accepted block|cannot query unfinalized data'],
  ['Hyperliquid', 'behind', 'invalid block height'],
  ['eth_call', 'reverted', 'revert|invalid (?:opcode|jump)|out of gas|evm error|vm exe'],
  [
    'unknown method',
    'unsupported',
    'method.{0,60}(?:not (?:found|supported|available|allowed)|does not exist)|unsupported method',
  ],
  // Gateways put such words around a node's own answer too, so they come after all of those.
  [
    'gateways',
    'down',
    '(?:upstream|backend|service|server|node|temporarily)s? (?:is |are )?(?:unavailable|unreachable|down)|' +
      'no (?:healthy|available) (?:upstream|backend|node)|no backend.{0,30}(?:healthy|available)|' +
      'bad gateway|upstream connect error|connection (?:refused|reset)',
  ],
  [
    'overload',
    'down',
    'overloaded|(?:is|too) busy|too many (?:concurrent|connections)|request timed out|gateway time-?out|deadline exceeded',
  ],
  ['restarts', 'down', 'shutting down|(?:is|still) syncing|indexing is in progress'],
  ['plans without old state', 'no_state', 'archiv(?:e|al)'],
]

const PATTERNS = PHRASES.map(([who, meaning, pattern]) => ({ who, meaning, pattern: new RegExp(pattern, 'i') }))

/** Consulted only when the text says nothing: -32005 alone means both "too big" and "slow down". */
const CODES: Record<number, Meaning> = { 3: 'reverted', 429: 'throttled', 4444: 'pruned', [-32601]: 'unsupported' }

const OTHER_NODE = 'If this persists, add another node to urls.'

/** An outage is waited for. Any other answer can stop a source, so it comes with a remedy. */
const OUTCOMES: Record<Meaning, { fault: NodeFault } & ({ outage: true } | { remedy: string })> = {
  too_wide: { fault: 'too_large', remedy: 'If this persists, lower max_block_range.' },
  too_many: { fault: 'too_large', remedy: 'If this persists, add a node with higher limits to urls.' },
  too_many_addresses: { fault: 'too_large', remedy: 'If this persists, add a node with higher limits to urls.' },
  batch_too_large: { fault: 'unavailable', remedy: 'If this persists, lower batch_size.' },
  throttled: { fault: 'throttled', outage: true },
  no_access: { fault: 'unusable', remedy: 'Check the key and plan of that endpoint in urls.' },
  down: { fault: 'unavailable', outage: true },
  behind: { fault: 'behind', remedy: 'If this persists, add a node that has the block to urls.' },
  pruned: { fault: 'history_unavailable', remedy: 'Add a node with full history to urls, or raise start_block.' },
  no_state: { fault: 'history_unavailable', remedy: 'Add an archive node to urls.' },
  null_round: { fault: 'unavailable', remedy: OTHER_NODE },
  reverted: { fault: 'unavailable', remedy: OTHER_NODE },
  unsupported: { fault: 'unusable', remedy: 'Add a node that has this method to urls.' },
  unknown: { fault: 'unavailable', remedy: OTHER_NODE },
}

export interface Diagnosis {
  meaning: Meaning
  /** The row of `PHRASES` that matched. */
  who?: string
  /** How many blocks the node says would fit. */
  blocks?: number
}

export function diagnose(text: string, code?: unknown): Diagnosis {
  const excerpt = text.slice(0, 2000)
  for (const { who, meaning, pattern } of PATTERNS) {
    const match = pattern.exec(excerpt)
    if (!match) continue
    const { width, from, to } = match.groups ?? {}
    const blocks = width ? Number(width.replaceAll(',', '').replace(/k/i, '000')) : Number(to) - Number(from) + 1
    return { meaning, who, ...(blocks >= 1 && { blocks }) }
  }
  return { meaning: (typeof code === 'number' && CODES[code]) || 'unknown' }
}

interface RpcErrorOptions extends NodeErrorOptions {
  original?: RpcError['original']
}

/** An error that a node gave for one call. */
export class RpcError extends NodeError {
  readonly meaning: Meaning
  readonly endpoint: Endpoint
  /** The message without its remedy, for a caller that knows a better one. */
  readonly reply: string
  /** The error object as it came, where there was one. It may hold secrets. */
  readonly original: { code?: unknown; message?: unknown; data?: unknown } | undefined

  constructor(endpoint: Endpoint, method: string, text: string, diagnosis: Diagnosis, options: RpcErrorOptions = {}) {
    const said = redact(text.slice(0, 2000))
      .replace(/\s+/g, ' ')
      .slice(0, 300)
      .replace(/[. ]+$/, '')
    const reply = `${method} at ${endpoint.label} failed: ${said}.`
    const { fault, ...outcome } = OUTCOMES[diagnosis.meaning]
    super(fault, reply, {
      outage: diagnosis.who === SPENT_QUOTA,
      ...outcome,
      ...options,
      suggestedBlocks: diagnosis.blocks,
    })
    this.reply = reply
    this.original = options.original
    this.meaning = diagnosis.meaning
    this.endpoint = endpoint
  }
}

export function means(value: unknown, ...meanings: Meaning[]): value is RpcError {
  return value instanceof RpcError && meanings.includes(value.meaning)
}

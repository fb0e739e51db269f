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
  | 'behind'
  | 'pruned'
  | 'no_state'
  | 'null_round'
  | 'reverted'
  | 'unsupported'
  | 'unknown'

const COUNT = String.raw`(?<width>\d[\d,]*k?)`
const HEX_RANGE = String.raw`\[(?<from>0x[0-9a-f]+), ?(?<to>0x[0-9a-f]+)\]`

/** The first row that matches decides, so a phrase that holds a hint comes before one that does not. */
export const PHRASES: readonly (readonly [who: string, meaning: Meaning, pattern: string])[] = [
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
    'batch (?:is )?too large|batch (?:size|limit|of more)|batch.* not (?:supported|allowed)',
  ],
  [
    'spent quota',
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
  [
    'geth, reth, Erigon',
    'no_state',
    'missing trie node|historical state|state.{0,80} (?:pruned|(?:not |un)available)|archive',
  ],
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
]

const PATTERNS = PHRASES.map(([who, meaning, pattern]) => ({ who, meaning, pattern: new RegExp(pattern, 'i') }))

/** Consulted only when the text says nothing: -32005 alone means both "too big" and "slow down". */
const CODES: Record<number, Meaning> = { 3: 'reverted', 429: 'throttled', 4444: 'pruned', [-32601]: 'unsupported' }

const FAULTS: Record<Meaning, NodeFault> = {
  too_wide: 'too_large',
  too_many: 'too_large',
  too_many_addresses: 'too_large',
  batch_too_large: 'unavailable',
  throttled: 'throttled',
  no_access: 'unusable',
  behind: 'behind',
  pruned: 'history_unavailable',
  no_state: 'history_unavailable',
  null_round: 'unavailable',
  reverted: 'unavailable',
  unsupported: 'unusable',
  unknown: 'unavailable',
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

/** An error that a node gave for one call. */
export class RpcError extends NodeError {
  readonly meaning: Meaning
  readonly endpoint: Endpoint

  constructor(endpoint: Endpoint, method: string, text: string, diagnosis: Diagnosis, options: NodeErrorOptions = {}) {
    const said = redact(text.slice(0, 2000))
      .replace(/\s+/g, ' ')
      .slice(0, 300)
      .replace(/[. ]+$/, '')
    super(FAULTS[diagnosis.meaning], `${method} at ${endpoint.label} failed: ${said}.`, {
      ...options,
      suggestedBlocks: diagnosis.blocks,
    })
    this.meaning = diagnosis.meaning
    this.endpoint = endpoint
  }
}

export function means(value: unknown, ...meanings: Meaning[]): value is RpcError {
  return value instanceof RpcError && meanings.includes(value.meaning)
}

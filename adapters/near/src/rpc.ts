import type { JsonRpcProvider } from 'near-api-js'
import {
  type Connection,
  type DiscoveredContract,
  type Endpoint,
  EndpointPool,
  httpFailure,
  httpRequest,
  jsonBody,
  NodeError,
  type SourceContext,
  type TokenInfo,
} from '#core'
import { STANDARDS, type Standard } from './config.ts'
import { isObject } from './exact-json.ts'

const METADATA_METHODS: Record<Standard, string> = {
  nep141: 'ft_metadata',
  nep171: 'nft_metadata',
  nep245: 'mt_metadata_contract',
}

/** Errors that answer the question. Any other is the endpoint's trouble. */
const ANSWERS =
  /^(UNKNOWN_(ACCOUNT|BLOCK)|GARBAGE_COLLECTED_BLOCK|NO_(GLOBAL_)?CONTRACT_CODE|CONTRACT_EXECUTION_ERROR)$/
/** UNKNOWN_BLOCK means skipped and pruned alike; this many in a row are taken for pruned. */
const SKIPS_TOLERATED = 10

class Refusal extends NodeError {
  readonly reason: string

  constructor(endpoint: Endpoint, reason: string) {
    super('refused', `${endpoint.label} answered ${reason}.`)
    this.reason = reason
  }
}

/** View calls on `rpc_urls`. */
export class Rpc {
  private readonly pool: EndpointPool
  private readonly connection: Connection

  constructor(urls: string[], connection: Connection, { log, observer }: SourceContext) {
    // The source's headers hold neardata's key, which another provider must not see.
    this.connection = { ...connection, urls, headers: {} }
    this.pool = new EndpointPool({ connection: this.connection, log, observer })
  }

  async tokenInfo(token: string, standards: Standard[], block: number, signal: AbortSignal): Promise<TokenInfo> {
    const provider = await this.provider(signal)
    let metadata: unknown
    for (const standard of standards) metadata ??= await metadataOf(provider, token, standard)
    const { name, symbol, decimals } = isObject(metadata) ? metadata : {}
    return {
      name: typeof name === 'string' ? name : null,
      symbol: typeof symbol === 'string' ? symbol : null,
      decimals:
        typeof decimals === 'number' && Number.isInteger(decimals) && decimals >= 0 && decimals < 256 ? decimals : null,
      existedBefore: await existsAt(provider, token, block - 1),
    }
  }

  async discoverContract(accountId: string, signal: AbortSignal): Promise<DiscoveredContract> {
    const provider = await this.provider(signal)
    const reason = await provider
      .viewAccount({ accountId, blockQuery: { finality: 'final' } })
      .then(() => null, reasonOf)
    if (reason === 'UNKNOWN_ACCOUNT') return { exists: false }
    const found = { exists: true, name: accountId.replace(/\.(near|testnet)$/, ''), standard: [] as string[] }
    for (const standard of STANDARDS) {
      const metadata = await metadataOf(provider, accountId, standard)
      if (!isObject(metadata)) continue
      found.standard.push(standard)
      if (typeof metadata.symbol === 'string') found.name = metadata.symbol
    }
    return found
  }

  /** The first height, from `first` to `head`, by which one of the accounts exists. Needs an archival node. */
  async creationBlock(accounts: string[], first: number, head: number, signal: AbortSignal): Promise<number | null> {
    const provider = await this.provider(signal)
    let earliest: number | null = null
    for (const account of accounts) {
      let high: number = earliest ?? head
      const exists = await existsAt(provider, account, high)
      if (exists === null) return null
      if (!exists) continue
      for (let low = first; low < high; ) {
        const middle = Math.floor((low + high) / 2)
        const found = await existsAt(provider, account, middle)
        if (found === null) return null
        if (found) high = middle
        else low = middle + 1
      }
      earliest = high
    }
    return earliest
  }

  /** The SDK's client over the pool: its own transport has no timeout, size limit or failover. */
  private async provider(signal: AbortSignal): Promise<JsonRpcProvider> {
    const { JsonRpcProvider } = await import('near-api-js')
    const sendJsonRpc = (method: string, params: unknown): Promise<unknown> =>
      this.pool.request({ method, signal }, (endpoint, attemptSignal) =>
        this.exchange(endpoint, { jsonrpc: '2.0', id: 'chainsink', method, params }, attemptSignal),
      )
    return Object.assign(new JsonRpcProvider({ url: '' }), { sendJsonRpc })
  }

  private async exchange(endpoint: Endpoint, json: unknown, signal: AbortSignal): Promise<unknown> {
    const reply = await httpRequest(endpoint, this.connection, { json }, signal)
    if (![200, 400, 422].includes(reply.status)) throw httpFailure(endpoint, reply)
    const body = jsonBody(endpoint, reply)
    const { result, error } = isObject(body) ? body : {}
    // Nodes report a failed view call inside a result.
    if (isObject(result) && result.error) throw new Refusal(endpoint, 'CONTRACT_EXECUTION_ERROR')
    if (isObject(result)) return result
    const reason = isObject(error) && isObject(error.cause) ? String(error.cause.name) : ''
    throw ANSWERS.test(reason) ? new Refusal(endpoint, reason) : httpFailure(endpoint, reply)
  }
}

/** Undefined when the contract lacks the standard's method. */
function metadataOf(provider: JsonRpcProvider, contractId: string, standard: Standard): Promise<unknown> {
  return provider
    .callFunction({ contractId, method: METADATA_METHODS[standard], args: {}, blockQuery: { finality: 'final' } })
    .catch((error: unknown) => reasonOf(error) && undefined)
}

function reasonOf(error: unknown): string {
  if (error instanceof Refusal) return error.reason
  throw error
}

/** Whether the account exists as of a height, which may be a skipped one; null when the node cannot tell. */
async function existsAt(provider: JsonRpcProvider, accountId: string, height: number): Promise<boolean | null> {
  for (let blockId = height; blockId > Math.max(0, height - SKIPS_TOLERATED); blockId--) {
    const reason = await provider.viewAccount({ accountId, blockQuery: { blockId } }).then(() => null, reasonOf)
    if (reason === null) return true
    if (reason !== 'UNKNOWN_BLOCK') return reason === 'UNKNOWN_ACCOUNT' ? false : null
  }
  return null
}

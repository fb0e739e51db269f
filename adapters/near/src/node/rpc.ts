import type { JsonRpcProvider } from 'near-api-js'
import {
  type Connection,
  type DiscoveredContract,
  type Endpoint,
  EndpointPool,
  httpFailure,
  httpRequest,
  isObject,
  type Json,
  type JsonObject,
  jsonBody,
  NodeError,
  parseExact,
  type ReadAnswer,
  type ReadRequest,
  type SourceContext,
  type TokenInfo,
} from '#core'
import { STANDARDS, type Standard } from '../config.ts'
import type { ViewCall } from '../state/contract-call.ts'
import { providerOver } from './sdk-provider.ts'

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
/** No node prunes blocks this near its final one. It may have got one since it was asked, or be one of several. */
const RECENT_BLOCKS = 100
const NO_STATE = ['UNKNOWN_BLOCK', 'GARBAGE_COLLECTED_BLOCK']

class Refusal extends NodeError {
  readonly reason: string
  /** What the contract's failure was, where it ran. */
  readonly detail: string | undefined

  constructor(endpoint: Endpoint, reason: string, detail?: Json) {
    super('refused', `${endpoint.label} answered ${reason}.`)
    this.reason = reason
    this.detail = typeof detail === 'string' ? detail : undefined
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
      name: labelOf(name),
      symbol: labelOf(symbol),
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
      found.name = labelOf(metadata.symbol) ?? found.name
    }
    return found
  }

  /**
   * What a view method returns as of a height, or as of the final block where the node has no state for
   * that one. Null when the contract refuses, or returns no JSON.
   */
  async view(
    account: string,
    method: string,
    args: JsonObject,
    height: number,
    signal: AbortSignal,
  ): Promise<{ value: Json; height: number } | null> {
    const encoded = Buffer.from(JSON.stringify(args)).toString('base64')
    const call = { request_type: 'call_function', account_id: account, method_name: method, args_base64: encoded }
    let answer = await asOf<JsonObject>(height, async (block_id) => ({
      block_height: block_id,
      ...(await this.send('query', { ...call, block_id }, signal)),
    }))
    if (typeof answer === 'string' && NO_STATE.includes(answer)) {
      answer = await this.send('query', { ...call, finality: 'final' }, signal).catch(reasonOf)
    }
    if (typeof answer === 'string' || !Array.isArray(answer.result)) return null
    const value = parseExact(Buffer.from(answer.result as number[]).toString())
    return value === undefined || typeof answer.block_height !== 'number'
      ? null
      : { value, height: answer.block_height }
  }

  /** A view call as of a block, or of the final one. Each endpoint is asked before state counts as pruned. */
  callAt(call: ViewCall, block: ReadRequest['block'] | null, signal: AbortSignal): Promise<ReadAnswer> {
    // A hash also makes sure of the network.
    const blockQuery = block ? { blockId: block.hash ?? block.number } : { finality: 'final' as const }
    const query = { contractId: call.contract, method: call.method, args: Buffer.from(call.args, 'base64'), blockQuery }
    return this.pool.request({ method: 'query', signal }, async (endpoint, attemptSignal) => {
      const provider = await providerOver((method, params) => this.exchange(endpoint, method, params, attemptSignal))
      try {
        const { result } = await provider.callFunctionRaw(query)
        if (Array.isArray(result)) return { value: Buffer.from(result).toString('base64') }
        throw new NodeError('unavailable', `${endpoint.label} answered a view call without a result.`)
      } catch (error) {
        if (!(error instanceof Refusal)) throw error
        if (!NO_STATE.includes(error.reason)) return { reverted: error.detail ?? error.reason }
        await this.pool.pace(endpoint, attemptSignal)
        const { header } = await provider.viewBlock({ finality: 'final' })
        throw lackOfState(endpoint, block?.number ?? header.height + 1, header.height)
      }
    })
  }

  /** The account's WebAssembly; null when it has none, or the node does not hand it out. */
  async code(account: string, signal: AbortSignal): Promise<Buffer | null> {
    const query = { request_type: 'view_code', account_id: account, finality: 'final' }
    const answer = await this.send('query', query, signal).catch(() => signal.throwIfAborted())
    const code = answer?.code_base64
    return code && typeof code === 'string' ? Buffer.from(code, 'base64') : null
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

  private provider(signal: AbortSignal): Promise<JsonRpcProvider> {
    return providerOver((method, params) => this.send(method, params, signal))
  }

  private send(method: string, params: unknown, signal: AbortSignal): Promise<JsonObject> {
    return this.pool.request({ method, signal }, (endpoint, attemptSignal) =>
      this.exchange(endpoint, method, params, attemptSignal),
    )
  }

  private async exchange(
    endpoint: Endpoint,
    method: string,
    params: unknown,
    signal: AbortSignal,
  ): Promise<JsonObject> {
    const json = { jsonrpc: '2.0', id: 'chainsink', method, params }
    const reply = await httpRequest(endpoint, this.connection, { json }, signal)
    if (![200, 400, 422].includes(reply.status)) throw httpFailure(endpoint, reply)
    const body = jsonBody(endpoint, reply)
    const { result, error } = isObject(body) ? body : {}
    // Nodes report a failed view call inside a result.
    if (isObject(result) && result.error) throw new Refusal(endpoint, 'CONTRACT_EXECUTION_ERROR', result.error)
    if (isObject(result)) return result
    const { name, info } = isObject(error) && isObject(error.cause) ? error.cause : {}
    if (!ANSWERS.test(String(name))) throw httpFailure(endpoint, reply)
    throw new Refusal(endpoint, String(name), isObject(info) ? info.vm_error : undefined)
  }
}

/** A node says the same of a block that it has yet to get, and of one that it has pruned. */
function lackOfState(endpoint: Endpoint, block: number, final: number): NodeError {
  if (block > final - RECENT_BLOCKS)
    return new NodeError('behind', `${endpoint.label} does not have block ${block} yet.`, { outage: true })
  return new NodeError('history_unavailable', `${endpoint.label} has no state of block ${block} for a view call.`, {
    remedy: 'Add an archival node of this network to rpc_urls, or give the call acceptPresent: true.',
    block,
  })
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

/** Bridged tokens carry over the NULs that pad a fixed-length name on their home chain. */
function labelOf(text: Json | undefined): string | null {
  return typeof text === 'string' ? text.replaceAll('\0', '') : null
}

/** Asks about the newest block at or below a height, which may be a skipped one. Text is the reason for a refusal. */
async function asOf<Answer extends object>(
  height: number,
  ask: (blockId: number) => Promise<Answer>,
): Promise<Answer | string> {
  for (let blockId = height; blockId > Math.max(0, height - SKIPS_TOLERATED); blockId--) {
    const answer = await ask(blockId).catch(reasonOf)
    if (answer !== 'UNKNOWN_BLOCK') return answer
  }
  return 'UNKNOWN_BLOCK'
}

/** Whether the account exists as of a height; null when the node cannot tell. */
async function existsAt(provider: JsonRpcProvider, accountId: string, height: number): Promise<boolean | null> {
  const answer = await asOf(height, (blockId) => provider.viewAccount({ accountId, blockQuery: { blockId } }))
  if (typeof answer !== 'string') return true
  return answer === 'UNKNOWN_ACCOUNT' ? false : null
}

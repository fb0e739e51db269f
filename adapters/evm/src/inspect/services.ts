import {
  type Connection,
  chunks,
  type Endpoint,
  EndpointPool,
  type HttpReply,
  httpFailure,
  httpRequest,
  jsonBody,
  NodeError,
  redact,
  registerSecret,
  type SourceContext,
} from '#core'
import { spellAddress } from '../addresses.ts'
import type { InspectSettings } from '../config.ts'
import { readAbi } from '../decode/abi/read-abi.ts'
import type { AbiItem } from '../decode/abi/types.ts'
import { type Fields, isFields, readFields, readList } from '../node/replies.ts'
import { AnswerCache } from './cache.ts'

/** What a service knows of a verified contract. */
export interface Verified {
  name: string | null
  abi: AbiItem[]
  /** The contracts that it is a proxy for today. */
  implementations: string[]
}

export interface ContractService {
  name: 'sourcify' | 'etherscan'
  find(chainId: string, address: string, signal: AbortSignal): Promise<Verified | null>
}

/** Signatures such as `transfer(address,uint256)`, by selector or topic. */
export type SignatureService = (hashes: readonly string[], signal: AbortSignal) => Promise<Map<string, string[]>>

const SOURCIFY = 'https://sourcify.dev/server'
const ETHERSCAN = 'https://api.etherscan.io/v2/api'
const SIGNATURES = 'https://api.4byte.sourcify.dev'
/** What Etherscan's free plan allows. */
const ETHERSCAN_RATE = 3
const HASHES_PER_REQUEST = 50
const LONGEST_SIGNATURE = 2000

type Get = <Result>(
  path: string,
  query: Record<string, string>,
  signal: AbortSignal,
  read: (reply: HttpReply, endpoint: Endpoint) => Result,
) => Promise<Result>

/** The source's `headers` are for its nodes, and are not sent here. */
function client(url: string, method: string, rate: number | null, base: Connection, context: SourceContext): Get {
  const connection = { ...base, urls: [url], headers: {}, requestsPerSecond: rate, maxReplyBytes: 32 * 2 ** 20 }
  const pool = new EndpointPool({ connection, log: context.log, observer: context.observer })
  return (path, query, signal, read) => {
    const target = new URL(url)
    if (path) target.pathname = target.pathname.replace(/\/*$/, path)
    for (const [key, value] of Object.entries(query)) target.searchParams.set(key, value)
    return pool.request({ method, signal }, async (endpoint, attemptSignal) =>
      read(await httpRequest(endpoint, connection, { url: target }, attemptSignal), endpoint),
    )
  }
}

function readBody(reply: HttpReply, endpoint: Endpoint): Fields {
  if (reply.status !== 200) throw httpFailure(endpoint, reply)
  return readFields(jsonBody(endpoint, reply), 'body')
}

function noFile(): never {
  throw new Error('not an ABI entry')
}

/** One entry from a service, or nothing if it cannot be used. A service's text never names a file. */
export function usableItems(entry: unknown): AbiItem[] {
  try {
    return readAbi(entry, { text: noFile, bytes: noFile })
  } catch {
    return []
  }
}

function verified(name: unknown, abi: unknown, implementations: unknown[]): Verified {
  return {
    name: typeof name === 'string' && name ? name : null,
    abi: readList(abi ?? [], 'ABI').flatMap(usableItems),
    implementations: implementations.flatMap((address) => spellAddress(String(address)) ?? []),
  }
}

function readSourcify(reply: HttpReply, endpoint: Endpoint): Verified | null {
  if (reply.status === 404) return null
  // Such as a chain that it does not have.
  if (reply.status === 400) throw new NodeError('refused', httpFailure(endpoint, reply).message)
  const { abi, compilation, proxyResolution: proxy } = readBody(reply, endpoint)
  const targets = isFields(proxy) && Array.isArray(proxy.implementations) ? proxy.implementations.filter(isFields) : []
  return verified(
    isFields(compilation) && compilation.name,
    abi,
    targets.map(({ address }) => address),
  )
}

/** Errors come with HTTP 200 and status 0. An unverified contract has status 1, and a sentence for an ABI. */
function readEtherscan(reply: HttpReply, endpoint: Endpoint): Verified | null {
  const { status, result, message } = readBody(reply, endpoint)
  if (String(status) !== '1') {
    const said = redact(String(typeof result === 'string' ? result : message)).slice(0, 200)
    if (/not verified/i.test(said)) return null
    const fault = /rate limit/i.test(said) && !/daily/i.test(said) ? 'throttled' : 'refused'
    throw new NodeError(fault, `${endpoint.label} answered: ${said}.`)
  }
  const [contract] = readList(result, 'result').filter(isFields)
  if (typeof contract?.ABI !== 'string' || !contract.ABI.startsWith('[')) return null
  // The second is Blockscout's name.
  return verified(contract.ContractName, JSON.parse(contract.ABI), [
    contract.Implementation,
    contract.ImplementationAddress,
  ])
}

function cached(name: ContractService['name'], url: string, find: ContractService['find']): ContractService {
  const cache = new AnswerCache<Verified>(url)
  return {
    name,
    async find(chainId, address, signal) {
      const key = `${chainId} ${address}`
      const held = await cache.get(key)
      if (held !== undefined) return held
      const found = await find(chainId, address, signal)
      await cache.set(key, found)
      return found
    },
  }
}

const urlOf = (setting: string | true, standard: string): string => (setting === true ? standard : setting)

/** Those that are enabled, in the order in which they are asked. */
export function contractServices(
  settings: InspectSettings,
  base: Connection,
  context: SourceContext,
): ContractService[] {
  const services: ContractService[] = []
  if (settings.sourcify) {
    const url = urlOf(settings.sourcify, SOURCIFY)
    const get = client(url, 'sourcify', null, base, context)
    const query = { fields: 'abi,compilation.name,proxyResolution' }
    services.push(
      cached('sourcify', url, (chain, address, signal) =>
        get(`/v2/contract/${chain}/${address}`, query, signal, readSourcify),
      ),
    )
  }
  if (settings.etherscan) {
    const url = urlOf(settings.etherscan, ETHERSCAN)
    const get = client(url, 'etherscan', ETHERSCAN_RATE, base, context)
    const { etherscan_api_key: apikey } = settings
    if (apikey) registerSecret(apikey)
    const query = { module: 'contract', action: 'getsourcecode', ...(apikey && { apikey }) }
    services.push(
      cached('etherscan', url, (chainid, address, signal) =>
        get('', { chainid, address, ...query }, signal, readEtherscan),
      ),
    )
  }
  return services
}

function readSignatures(reply: HttpReply, endpoint: Endpoint): Fields {
  const result = readFields(readBody(reply, endpoint).result, 'result')
  return { ...(result.function as object), ...(result.event as object) }
}

/** Errors are looked up as functions: their selectors are made the same way. */
export function signatureService(
  settings: InspectSettings,
  base: Connection,
  context: SourceContext,
): SignatureService | null {
  if (!settings.signatures) return null
  const url = urlOf(settings.signatures, SIGNATURES)
  const get = client(url, 'signatures', null, base, context)
  const cache = new AnswerCache<string[]>(url)
  return async (hashes, signal) => {
    const found = new Map<string, string[]>()
    for (const hash of hashes) {
      const held = await cache.get(hash)
      if (held !== undefined) found.set(hash, held ?? [])
    }
    const unknown = hashes.filter((hash) => !found.has(hash))
    for (const batch of chunks(unknown, HASHES_PER_REQUEST)) {
      const lists = {
        function: batch.filter((hash) => hash.length < 66),
        event: batch.filter((hash) => hash.length === 66),
      }
      const query = Object.fromEntries(
        Object.entries(lists).flatMap(([kind, list]) => (list.length > 0 ? [[kind, list.join()]] : [])),
      )
      const answers = await get('/signature-database/v1/lookup', query, signal, readSignatures)
      for (const hash of batch) {
        const names = [answers[hash]].flat().flatMap((entry) => (isFields(entry) ? String(entry.name) : []))
        const usable = names.filter((name) => name.length <= LONGEST_SIGNATURE)
        found.set(hash, usable)
        await cache.set(hash, usable.length > 0 ? usable : null)
      }
    }
    return found
  }
}

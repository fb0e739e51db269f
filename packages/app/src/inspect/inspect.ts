import {
  ConfigError,
  defaultConnection,
  fields,
  type JsonObject,
  quietContext,
  type SourceSettings,
  type SourceTrace,
  type TraceRequest,
} from '#core'
import { loadAdapter, spellChain } from '../config/adapters.ts'
import { configFiles } from '../config/files.ts'
import type { Config } from '../config/types.ts'
import { TransactionInspector } from './transaction-inspector.ts'

export interface InspectOptions extends TraceRequest {
  /** A node's URL. It is enough by itself; beside `config`, it replaces the `urls` of the source. */
  rpc?: string
  /** The family of the node at `rpc`, where there is no config; `evm` when omitted. */
  chain?: string
  /** From `loadConfig`: its sources give the nodes and ABIs. */
  config?: Config
  /** More ABIs, tried on every contract: files, signatures or JSON entries. */
  abi?: unknown
  /** Each is true for the public service, or the URL of another. */
  sourcify?: boolean | string
  etherscan?: boolean | string
  signatures?: boolean | string
  etherscanApiKey?: string
  signal?: AbortSignal
}

async function bareSource(chain: string): Promise<SourceSettings> {
  const adapter = await loadAdapter(chain, process.cwd())
  return {
    name: 'rpc',
    adapter,
    definition: { chain: spellChain(chain), contracts: [], transactions: false, options: {} },
    startBlock: null,
    endBlock: null,
    follow: 'head',
    confirmations: null,
    pollIntervalMs: adapter.defaults.pollIntervalMs,
    connection: defaultConnection(adapter, []),
    tuning: {},
  }
}

/** The config's `headers` belong to its own nodes, and are not sent to another. */
function withNode(source: SourceSettings, rpc: string): SourceSettings {
  const url = fields.url(source.adapter.protocols).safeParse(rpc)
  if (!url.success) throw new ConfigError(`rpc: ${url.error.issues[0]?.message}.`)
  return { ...source, connection: { ...source.connection, urls: [url.data], headers: {} } }
}

/** The options are keys of the source's `inspect` table, and are checked by its adapter. */
function withLookups(source: SourceSettings, options: InspectOptions): SourceSettings {
  const { abi, sourcify, etherscan, signatures, etherscanApiKey } = options
  const keys = Object.entries({ abi, sourcify, etherscan, signatures, etherscan_api_key: etherscanApiKey })
  const schema = source.adapter.schemas(configFiles(process.cwd())).tuning.shape.inspect
  if (!schema) return source
  const given = schema.safeParse(Object.fromEntries(keys.filter(([, value]) => value !== undefined)))
  const [issue] = given.error?.issues ?? []
  if (issue) throw new ConfigError(`${issue.path.join('.')}: ${issue.message}`)
  const held = { ...(source.tuning.inspect as JsonObject | undefined) }
  // A key goes only to the explorer that it was configured for.
  if (typeof etherscan === 'string' && etherscan !== held.etherscan) held.etherscan_api_key = undefined
  const abis = [...(given.data.abi ?? []), ...((held.abi as unknown[] | undefined) ?? [])]
  return { ...source, tuning: { ...source.tuning, inspect: { ...held, ...given.data, abi: abis } } }
}

async function sourcesOf({ rpc, chain = 'evm', config, source: name }: InspectOptions): Promise<SourceSettings[]> {
  if (rpc === undefined) {
    if (config) return config.sources
    throw new ConfigError('There is no node to ask.', { remedy: 'Give rpc or config.' })
  }
  if (!config) return [withNode(await bareSource(chain), rpc)]
  const [source, another] = config.sources.filter((one) => name === undefined || one.name === name)
  if (source && !another) return [withNode(source, rpc)]
  const names = config.sources.map((one) => one.name).join(', ')
  throw new ConfigError(`Say which source the node at rpc is for: ${names}.`)
}

/**
 * The decoded call tree of a transaction, straight from a node: it needs no database.
 * Throws a `ChainsinkError` with code `not_found` when no node knows the hash.
 *
 * @example
 * const trace = await inspectTransaction(hash, { rpc: 'http://127.0.0.1:8545' })
 * console.log(trace.revert?.reason)
 */
export async function inspectTransaction(hash: string, options: InspectOptions): Promise<SourceTrace> {
  const sources = (await sourcesOf(options)).map((source) => withLookups(source, options))
  const inspector = new TransactionInspector(sources, () => quietContext)
  try {
    return await inspector.trace(hash, options, options.signal ?? new AbortController().signal)
  } finally {
    await inspector.close()
  }
}

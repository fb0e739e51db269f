import { relative, resolve } from 'node:path'
import type { z } from 'zod'
import { BUILT_IN_CHAINS, configFiles, loadAdapter, safeName, spellChain, startBlock } from '#app/config'
import { type Adapter, ConfigError, fields, type SourceSettings, type Table } from '#core'
import { findNetwork, isNamed, type Network, presetOf } from './networks.ts'

/** The flags that `init` and `add` share. */
export interface ContractFlags {
  url?: string
  rpcUrl?: string
  chain?: string
  name?: string
  standard?: string
  abi?: string
  startBlock?: string
  sourcify?: boolean | string
  /** True for the network's public service, or a URL; false to be offered none. */
  history?: boolean | string
}

export interface ContractRequest extends ContractFlags {
  network: string
  address: string
}

/** The source that a contract goes to: one that the config has, or else a new one with these `keys`. */
export interface Target {
  name: string
  adapter: Adapter
  existing?: SourceSettings
  preset?: Network
  keys: Table
  /** The keys of `[sources.NAME.history]` that `--history` asks for. */
  history?: Table
}

/** Checks a flag's value, so that an error names the flag and not a line that was never written. */
function readFlag<Value>(flag: string, schema: z.ZodType<Value>, value: unknown): Value {
  const { data, error } = schema.safeParse(value)
  if (error) throw new ConfigError(`${flag}: ${error.issues[0]?.message}.`)
  return data
}

/** A variable stays as it is written, for the loader to fill in. */
function readUrl(flag: string, schema: z.ZodType, url: string): string[] {
  if (!url.includes('${')) readFlag(flag, schema, url)
  return [url.trim()]
}

export async function findTarget(request: ContractRequest, sources: SourceSettings[], folder: string): Promise<Target> {
  const word = request.network.trim()
  const named = sources.find(({ name }) => name.toLowerCase() === word.toLowerCase())
  const isFamily = request.url !== undefined && BUILT_IN_CHAINS.some((family) => family === spellChain(word))
  const given = request.chain ?? (isFamily ? word : undefined)
  const names = sources.map(({ name }) => name)
  const preset = named || given ? undefined : await findNetwork(word, names)
  const existing =
    named ?? sources.find(({ name, definition }) => definition.chain === preset?.chain && isNamed(preset, name))

  if (existing && request.startBlock !== undefined) {
    throw new ConfigError(`--start-block is for a new source, and the config has "${existing.name}" already.`, {
      remedy: 'Leave it out: a contract is indexed from the start_block of its source.',
    })
  }
  const chain = existing?.definition.chain ?? preset?.chain ?? spellChain(given ?? '')
  if (request.chain !== undefined && spellChain(request.chain) !== chain) {
    throw new ConfigError(`--chain: the source "${word}" is of the ${chain} family.`, {
      remedy: 'Choose another name.',
    })
  }
  const adapter = await loadAdapter(chain, folder)
  // With an endpoint of one's own, nothing is sent to a public one.
  const keys: Table = { chain, ...(request.url === undefined && !existing && preset?.keys) }
  if (request.url !== undefined) keys.urls = readUrl('--url', fields.url(adapter.protocols), request.url)
  if (request.rpcUrl !== undefined) {
    const schema = adapter.schemas(configFiles(folder)).tuning.shape.rpc_urls
    if (!schema) throw new ConfigError(`--rpc-url: a source of the ${chain} family has only --url.`)
    keys.rpc_urls = readUrl('--rpc-url', schema, request.rpcUrl)
  }
  if (request.startBlock !== undefined) keys.start_block = readFlag('--start-block', startBlock, request.startBlock)
  if (!existing && !keys.urls) throw new ConfigError(`"${word}" has no public endpoint.`, { remedy: 'Give --url.' })
  const name = existing?.name ?? preset?.name ?? readFlag(`"${word}"`, safeName, word)
  if (!existing && names.includes(name)) {
    throw new ConfigError(`The config's source "${name}" is of another family than ${chain}.`, {
      remedy: 'Choose another name, with --chain and --url.',
    })
  }
  const history = request.history ? await readHistory(request.history, name, adapter, preset) : undefined
  return { name, adapter, existing, preset, keys, history }
}

async function readHistory(flag: true | string, name: string, adapter: Adapter, preset?: Network): Promise<Table> {
  const [service] = Object.keys(adapter.history ?? {})
  if (!service) throw new ConfigError('--history: this chain has no history service.')
  if (flag !== true) return { service, url: readUrl('--history', fields.url(['https:', 'http:']), flag)[0] }
  const known = (preset ?? (await presetOf({ name, adapter })))?.history
  if (known) return known
  throw new ConfigError(`--history: no public service is known for "${name}".`, {
    remedy: `Give the URL of a "${service}" service after the flag.`,
  })
}

/** The entry as the flags give it, and its address as the chain spells it. */
export function readEntry(
  request: ContractRequest,
  adapter: Adapter,
  folder: string,
): { entry: Table; address: string } {
  const standards = request.standard?.split(',').map((word) => word.trim().toLowerCase())
  const entry = {
    name: request.name,
    address: request.address.trim(),
    standard: standards?.length === 1 ? standards[0] : standards,
    // The flag's path starts from the working directory, and the config's from its own folder.
    abi: request.abi && relative(folder, resolve(request.abi)).replaceAll('\\', '/'),
  }
  const given = Object.fromEntries(Object.entries(entry).filter(([, value]) => value !== undefined))
  const { data, error } = adapter.schemas(configFiles(folder)).contract.safeParse(given)
  if (!error) return { entry, address: data.address[0] ?? entry.address }
  const [issue] = error.issues
  const key = issue?.code === 'unrecognized_keys' ? issue.keys[0] : issue?.path[0]
  const cause = issue?.code === 'unrecognized_keys' ? 'this chain has no use for it' : issue?.message
  throw new ConfigError(`${key === 'address' ? '' : `--${String(key)}: `}${cause}.`)
}

import { existsSync, mkdirSync, writeFileSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { addContract, appendLines, configFiles, findFile, loadConfigText, openText, pairLines } from '#app/config'
import { printable } from '#app/logging'
import { ConfigError, type ContractConfig, type JsonObject, type SourceSettings, type Table } from '#core'
import { foldContractName } from '#sink/lanes'
import { amendContract } from './amend-contract.ts'
import { type Discovery, discover } from './discover.ts'
import { type ContractRequest, findTarget, readEntry, type Target } from './request.ts'
import { starterConfig } from './starter.ts'

export interface Added {
  /** False when the source had the address already. */
  added: boolean
  /** The source had it, and its entry has gained an ABI or a standard. */
  changed?: true
  source: string
  /** The keys that were written. */
  contract: Table
  start_block: number | 'latest' | null
  creation_block: number | null
  notes: string[]
}

const LONGEST_NAME = 24

/** Adds a contract, and its source if need be, to a config file or a new one. The file is written only if it is valid. */
export async function addToConfig(file: string, request: ContractRequest): Promise<Added> {
  const path = findFile(file, process.cwd())
  const folder = dirname(path)
  const original = existsSync(path) ? openText(path) : null
  const text = original?.text ?? starterConfig({ sources: false })
  const target = await findTarget(request, (await loadConfigText(text, path)).sources, folder)
  const { entry, address } = readEntry(request, target.adapter, folder)
  const { name: source, existing } = target
  const others = existing?.definition.contracts ?? []
  const present = others.find((contract) => contract.address.includes(address))
  if (existing && present) {
    const { keys, notes } = await keysToAmend(existing, present, entry, target, request, folder)
    const result = Object.keys(keys).length > 0 ? await amendContract(text, path, existing, address, keys) : text
    if (result !== text) original?.save(result)
    const known = { added: false, source, start_block: existing.startBlock, creation_block: null }
    if (result === text) return { ...known, contract: { address }, notes }
    const bump = 'If it has been indexed already, change app_version so that its events are decoded again.'
    return { ...known, changed: true, contract: { address, ...keys }, notes: [...notes, bump] }
  }
  const taken = others.map(({ name = '' }) => foldContractName(name))
  if (request.name !== undefined && taken.includes(foldContractName(request.name))) {
    throw new ConfigError(`--name: "${source}" has a contract named "${request.name}" already.`)
  }

  const edited = (keys: Table, contract: Table): string =>
    addContract(existing ? text : appendLines(text, sourceLines(target, keys)), source, contract)
  const draft = await loadConfigText(edited(target.keys, entry), path)
  const settings = draft.sources.find(({ name }) => name === source) as SourceSettings
  const found = await discover(lookupSettings(settings, target, request, folder), target.preset?.network)

  const abiName = request.abi && basename(request.abi).split('.')[0]
  entry.name ??= freeName(found.name ?? (abiName || (found.standard?.length ? 'token' : 'contract')), taken)
  entry.standard ??= found.standard?.length
    ? found.standard.length > 1
      ? found.standard
      : found.standard[0]
    : undefined
  Object.assign(entry, found.keys)
  if (entry.abi === undefined && found.abi) entry.abi = saveAbi(found.abi, `${source}-${entry.name}`, folder)
  // An existing source keeps its start: another would change what its version means.
  const start = existing ? existing.startBlock : (settings.startBlock ?? firstBlock(found))
  const result = edited({ ...target.keys, start_block: start }, entry)
  await loadConfigText(result, path)

  mkdirSync(folder, { recursive: true })
  if (original) original.save(result)
  else writeFileSync(path, result, { flag: 'wx' })
  const unmet = found.notes.filter((note) => !request.abi || !note.includes('--abi'))
  const notes = [...unmet, ...advice(target, request, found, start, basename(path))]
  return { added: true, source, contract: entry, start_block: start, creation_block: found.creationBlock, notes }
}

/** What the flags say of how to decode a contract that the config has. */
async function keysToAmend(
  source: SourceSettings,
  contract: ContractConfig,
  { abi, standard }: Table,
  target: Target,
  request: ContractRequest,
  folder: string,
): Promise<{ keys: Table; notes: string[] }> {
  const keys: Table = { ...(standard !== undefined && { standard }), ...(abi !== undefined && { abi }) }
  if (!request.sourcify || abi !== undefined || 'abi' in contract) return { keys, notes: [] }
  const alone = { ...source, definition: { ...source.definition, contracts: [contract] } }
  const found = await discover(lookupSettings(alone, target, request, folder))
  if (found.abi) keys.abi = saveAbi(found.abi, `${source.name}-${contract.name ?? 'contract'}`, folder)
  return { keys, notes: found.notes }
}

function sourceLines({ name, preset }: Target, keys: Table): string[] {
  const unused = keys.rpc_urls ? [] : pairLines({ rpc_urls: preset?.keys.rpc_urls })
  return [`[sources.${name}]`, ...pairLines(keys), ...unused.map((line) => `# ${line}`)]
}

/** The source with only the new contract, and with the endpoints that the flags name. */
function lookupSettings(
  source: SourceSettings,
  target: Target,
  request: ContractRequest,
  folder: string,
): SourceSettings {
  const { definition, connection } = source
  const tuning = { ...source.tuning }
  if (request.sourcify) {
    const schema = source.adapter.schemas(configFiles(folder)).tuning.shape.inspect
    const { data } = schema?.safeParse({ sourcify: request.sourcify }) ?? {}
    if (!data) throw new ConfigError('--sourcify: it is for EVM contracts, and takes an http(s) URL or nothing.')
    tuning.inspect = { ...(tuning.inspect as JsonObject | undefined), ...data }
  }
  const { urls, rpc_urls: rpcUrls } = target.existing ? (target.keys as Record<string, string[]>) : {}
  if (rpcUrls) tuning.rpc_urls = rpcUrls
  // The config's keys belong to its own nodes.
  if (urls) tuning.api_key = undefined
  return {
    ...source,
    definition: { ...definition, contracts: definition.contracts.slice(-1) },
    connection: urls ? { ...connection, urls, headers: {} } : connection,
    tuning,
  }
}

/** A name fit for SQL views, from a chain's text. */
function freeName(text: string, taken: string[]): string {
  const words = text.toLowerCase().match(/[a-z0-9]+/g) ?? ['contract']
  const base = words.join('_').slice(0, LONGEST_NAME).replace(/^\d/, 'c$&').replace(/_$/, '')
  let name = base
  for (let count = 2; taken.includes(foldContractName(name)); count++) name = `${base}_${count}`
  return name
}

function saveAbi({ extension, content }: NonNullable<Discovery['abi']>, stem: string, folder: string): string {
  const base = `abis/${stem.replace(/[^\w-]+/g, '_')}`
  let path = `${base}.${extension}`
  for (let count = 2; existsSync(join(folder, path)); count++) path = `${base}-${count}.${extension}`
  mkdirSync(join(folder, 'abis'), { recursive: true })
  writeFileSync(join(folder, path), content)
  return path
}

function firstBlock({ creationBlock, cursor }: Discovery): number | 'latest' {
  return creationBlock !== null && creationBlock >= (cursor?.oldest ?? 0) ? creationBlock : 'latest'
}

function advice(
  target: Target,
  request: ContractRequest,
  found: Discovery,
  start: Added['start_block'],
  file: string,
): string[] {
  const { existing, preset, name } = target
  const { creationBlock: created, cursor } = found
  const notes: string[] = []
  if (!cursor)
    notes.push('The entry works as it is. Set its standard and start_block before the first start, if you know them.')
  if (!existing && request.url === undefined && preset?.note) notes.push(preset.note)
  if (existing && (request.url ?? request.rpcUrl) !== undefined) {
    notes.push(`The URL was used for these lookups only: "${name}" keeps the endpoints that it has in ${file}.`)
  }
  if (existing && created !== null && (typeof start !== 'number' || created < start)) {
    notes.push(
      `It is indexed from where "${name}" starts. If that is after its creation and you need it all, set start_block = ${created}; once the source has indexed, change app_version with it.`,
    )
  }
  if (!existing && cursor && start === 'latest' && request.startBlock === undefined) {
    const oldest = cursor.oldest > 0 ? `; this node has blocks from ${cursor.oldest}` : ''
    notes.push(`It is indexed from now on. For its history, set start_block before the first start${oldest}.`)
  }
  return notes
}

export function addedLines(result: Added, file: string): string[] {
  const { source, contract, start_block: start, creation_block: created } = result
  const keys = pairLines(contract).map((line) => `  ${line}`)
  const notes = result.notes.map((note) => `Note: ${note}`)
  if (result.changed) return [`Changed in "${source}" in ${file}:`, ...keys, ...notes].map(printable)
  if (!result.added) {
    const outcome = notes.length > 0 ? '' : `, so ${file} is unchanged`
    return [`"${source}" has ${contract.address} already${outcome}.`, ...notes].map(printable)
  }
  const from = typeof start === 'number' ? `block ${start}` : 'the latest block'
  return [
    `Added to "${source}" in ${file}:`,
    ...keys,
    ...(created === null ? [] : [`It was created in block ${created}.`]),
    ...(start === null ? [] : [`The source starts at ${from}.`]),
    ...notes,
  ].map(printable)
}

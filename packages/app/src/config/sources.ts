import { z } from 'zod'
import {
  type Adapter,
  ConfigError,
  type ConfigFiles,
  defaultConnection,
  isTable,
  type SourceSettings,
  type Table,
} from '#core'
import { foldContractName } from '#sink/lanes'
import { BUILT_IN_CHAINS, loadAdapter, spellChain } from './adapters.ts'
import { type Draft, type KeyPath, showPath, valueAt } from './draft.ts'
import { blockProblems } from './sections/contract.ts'
import { historySettings } from './sections/history.ts'
import { rpcSettings } from './sections/rpc.ts'
import { blockNumber, sourceKeys } from './sections/source.ts'
import { safeName } from './sections/table.ts'
import { nearest } from './suggest.ts'
import { validate } from './validate.ts'

/** Parses every `[sources.NAME]`, reporting what is wrong to the draft. */
export async function readSources(draft: Draft, directory: string, files: ConfigFiles): Promise<SourceSettings[]> {
  const names = isTable(draft.root.sources) ? Object.keys(draft.root.sources) : []
  const sources = await Promise.all(
    names.map(async (name) => {
      const adapter = await adapterOf(draft, ['sources', name], directory)
      return adapter && readSource(draft, name, adapter, files)
    }),
  )
  checkContractNames(draft, names)
  return sources.filter((source) => source !== undefined)
}

async function adapterOf(draft: Draft, path: KeyPath, directory: string): Promise<Adapter | undefined> {
  const source = valueAt(draft.root, path)
  if (!isTable(source)) {
    draft.report(path, 'must be a table: each source starts with a line like [sources.NAME]')
  } else if (typeof source.chain !== 'string' || source.chain.trim() === '') {
    // A slip in a source's name, in one header or variable, makes a second source with no chain.
    const others = Object.keys(draft.root.sources as Table).filter((name) => name !== path[1])
    const meant = source.chain === undefined && nearest(String(path[1]), others)
    const cause = `must be one of ${BUILT_IN_CHAINS.join(', ')}, or the path or name of a module`
    draft.report([...path, 'chain'], meant ? `${cause}. Did you mean the source "${meant}"?` : cause)
  } else {
    try {
      return await loadAdapter(source.chain, directory)
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error
      draft.report([...path, 'chain'], error.message)
    }
  }
  return undefined
}

function readSource(draft: Draft, name: string, adapter: Adapter, files: ConfigFiles): SourceSettings | undefined {
  const path = ['sources', name]
  const { contract, options, tuning } = adapter.schemas(files)
  const common = sourceKeys(adapter, contract)
  const written = valueAt(draft.root, path) as Table

  // The adapter's tables are parsed whole, so that their checks across keys run too.
  const anyValue = Object.keys({ ...options.shape, ...tuning.shape }).map((key) => [key, z.unknown().optional()])
  const keys = validate(draft, path, z.strictObject({ ...(Object.fromEntries(anyValue) as object), ...common }))
  const ownKeys = <Output>(schema: z.ZodObject & z.ZodType<Output>): Output | undefined => {
    const pick = (): Table => Object.fromEntries(Object.entries(written).filter(([key]) => key in schema.shape))
    return validate(draft, path, z.preprocess(pick, schema as z.ZodType<Output>))
  }
  const ownOptions = ownKeys(options)
  const ownTuning = ownKeys(tuning)

  const badName = safeName.safeParse(name).error?.issues[0]
  if (badName) draft.report(path, badName.message)
  const [start, end] = [written.start_block, written.end_block].map((block) => blockNumber.safeParse(block).data)
  if (start !== undefined && end !== undefined && end < start) {
    draft.report([...path, 'end_block'], `${end} is before start_block (${start})`)
  }
  for (const [at, entry] of keys?.contracts.entries() ?? []) {
    for (const [key, message] of blockProblems(entry, keys ?? {}))
      draft.report([...path, 'contracts', at, key], message)
  }
  if (keys?.contracts.length === 0 && !keys.transactions) {
    draft.report(path, `indexes nothing. Add a [[${showPath(path)}.contracts]] entry, or set transactions`)
  }
  if (!keys || !ownOptions || !ownTuning) return undefined

  const defaults = defaultConnection(adapter, keys.urls)
  const connection = {
    ...defaults,
    headers: keys.headers ?? defaults.headers,
    timeoutMs: keys.timeout_ms ?? defaults.timeoutMs,
    requestsPerSecond: (keys.requests_per_second ?? defaults.requestsPerSecond) || null,
    concurrency: keys.concurrency ?? defaults.concurrency,
    maxReplyBytes: keys.max_reply_mb ? keys.max_reply_mb * 2 ** 20 : defaults.maxReplyBytes,
    stallMs: keys.stall_ms ?? defaults.stallMs,
    cooldownMs: keys.cooldown_ms ?? defaults.cooldownMs,
  }
  const rpc = keys.rpc && rpcSettings(adapter, keys.rpc, connection, ownTuning)
  if (typeof rpc === 'string') draft.report([...path, 'rpc'], rpc)
  return {
    name,
    adapter,
    definition: {
      chain: spellChain(keys.chain),
      contracts: keys.contracts,
      transactions: keys.transactions,
      options: ownOptions,
    },
    startBlock: keys.start_block ?? null,
    endBlock: keys.end_block ?? null,
    follow: keys.follow,
    confirmations: keys.confirmations ?? null,
    pollIntervalMs: keys.poll_interval_ms ?? adapter.defaults.pollIntervalMs,
    connection,
    tuning: ownTuning,
    ...(keys.history && { history: historySettings(adapter, keys.history, connection) }),
    ...(typeof rpc === 'object' && { rpc }),
  }
}

/** Contracts name views, which share one schema and ignore letter case and punctuation. */
function checkContractNames(draft: Draft, sourceNames: string[]): void {
  for (const source of sourceNames) {
    const seen = new Map<string, KeyPath>()
    const contracts = [valueAt(draft.root, ['sources', source, 'contracts'])].flat()
    for (const [index, contract] of contracts.entries()) {
      if (!isTable(contract) || typeof contract.name !== 'string') continue
      const path = ['sources', source, 'contracts', index, 'name']
      const name = contract.name.trim()
      const folded = foldContractName(name)
      const first = seen.get(folded)
      if (!first) seen.set(folded, path)
      else
        draft.report(
          path,
          `"${name}" is already used at ${draft.locate(first)}. Views are named after it: choose another`,
        )
    }
  }
}

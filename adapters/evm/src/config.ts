import { z } from 'zod'
import { type AdapterSchemas, type ConfigFiles, childrenOf, describeError, fields, type SourceConfig } from '#core'
import { AN_ADDRESS, spellAddress } from './addresses.ts'
import { readAbi } from './decode/abi/read-abi.ts'
import {
  PRESUMED_STANDARDS,
  STANDARD_EVENTS,
  STANDARD_FUNCTIONS,
  STANDARDS,
  type Standard,
} from './decode/abi/standards.ts'
import { type ArgFilter, indexedParameters, topicFilter } from './decode/abi/topics.ts'
import type { AbiItem } from './decode/abi/types.ts'
import { type Factory, factoriesIn, factorySchema, labelOf, ONCE_VALID } from './factory-config.ts'

export type EvmContract = {
  name?: string
  start_block?: number
  /** With `factory`, a phrase for the children of each, which is no address. */
  address: string[]
  factory?: Factory | Factory[]
  standard?: Standard[]
  abi?: AbiItem[]
  events?: string[]
  /** By event name. */
  where?: Record<string, ArgFilter>
  calls?: boolean
  include_transaction?: boolean
}
export type EvmOptions = { traces?: boolean; keep_raw?: boolean }
/** Where `inspect` finds ABIs beyond the contracts' own. A service is true for the public one, or a URL. */
export type InspectSettings = {
  abi?: AbiItem[]
  sourcify?: boolean | string
  etherscan?: boolean | string
  etherscan_api_key?: string
  signatures?: boolean | string
}
export type EvmTuning = {
  batch_size?: number
  max_block_range?: number
  check_bloom?: boolean
  inspect?: InspectSettings
}
export type EvmConfig = SourceConfig<EvmContract, EvmOptions, EvmTuning>

/** Whether the entry says nothing of its events, so that the token standards are only presumed. */
export function isBare(contract: EvmContract): boolean {
  return !contract.standard && !contract.abi
}

/** All that the entry knows of one type, before any filter. The ABI comes first, so its names win. */
export function knownItems(contract: EvmContract, type: AbiItem['type']): AbiItem[] {
  const standards = isBare(contract) ? PRESUMED_STANDARDS : (contract.standard ?? [])
  const builtIn = standards.flatMap((standard) => [...STANDARD_EVENTS[standard], ...STANDARD_FUNCTIONS[standard]])
  return [...(contract.abi ?? []), ...builtIn].filter((item) => item.type === type)
}

/** The events that `events` and `where` name; null when neither narrows the entry. */
export function wantedNames({ events, where }: EvmContract): string[] | null {
  return events || where ? [...(events ?? []), ...Object.keys(where ?? {})] : null
}

function problemWithFilter(events: AbiItem[], filter: ArgFilter): string | undefined {
  try {
    if (events.map((event) => topicFilter(event, filter)).some(Boolean)) return undefined
  } catch (error) {
    return describeError(error)
  }
  if (events.every(({ anonymous }) => anonymous)) return 'is anonymous, and so cannot be filtered'
  const indexed = new Set(events.flatMap((event) => indexedParameters(event).map(({ key }) => key)))
  return `can be filtered only by indexed parameters: ${[...indexed].join(', ') || 'it has none'}`
}

function checkContract(contract: EvmContract, context: z.RefinementCtx): void {
  const complain = (key: string, message: string): void => context.addIssue({ code: 'custom', path: [key], message })
  if (Boolean(contract.address) === Boolean(contract.factory)) {
    complain('address', contract.factory ? 'cannot stand beside factory: use two entries' : 'is required')
    return
  }
  const known = knownItems(contract, 'event')
  const names = [...new Set(known.map(({ name }) => name))]
  const chosen = wantedNames(contract)
  for (const name of chosen?.filter((wanted) => !names.includes(wanted)) ?? []) {
    const offer = names.length > 0 ? `Known events: ${names.join(', ')}.` : 'The abi has no events.'
    const key = contract.events?.includes(name) ? 'events' : 'where'
    complain(key, `"${name}" is not an event of this contract's standard or abi. ${offer}`)
  }
  for (const [name, filter] of Object.entries(contract.where ?? {})) {
    const overloads = known.filter((event) => event.name === name)
    const problem = overloads.length > 0 && problemWithFilter(overloads, filter)
    if (problem) context.addIssue({ code: 'custom', path: ['where', name], message: problem })
  }
  if (!contract.address?.includes('*')) return
  const wanted = known.filter(({ name }) => chosen?.includes(name) ?? true)
  if (!chosen && wanted.length === 0 && !contract.calls && !('registered' in contract)) {
    complain('abi', 'has no events, so address = "*" would match nothing. For its calls alone, set calls = true')
  }
  const anonymous = wanted.find((event) => event.anonymous)
  if (anonymous) {
    complain(
      'abi',
      `${anonymous.name} is anonymous, so it needs listed addresses. List them, or leave it out with events.`,
    )
  }
}

/** False is left out, so that writing it changes nothing. */
function asStored<Entry extends EvmContract>({ include_transaction, ...entry }: Entry): Entry {
  const address = entry.factory ? [...new Set(factoriesIn(entry).map(labelOf))].map(childrenOf) : entry.address
  return { ...entry, address, ...(include_transaction && { include_transaction }) } as Entry
}

export function schemas(files: ConfigFiles): AdapterSchemas<EvmContract, EvmOptions, EvmTuning> {
  const abi = z.unknown().transform((value, context) => {
    try {
      return readAbi(value, files)
    } catch (error) {
      context.addIssue(describeError(error))
      return z.NEVER
    }
  })
  const common = fields.contractFields({ standards: STANDARDS, spell: spellAddress, expected: AN_ADDRESS })
  const value = z.union([z.string(), z.boolean(), z.int(), z.bigint()], { error: 'must be text or a whole number' })
  const filled = <Value>(entry: z.ZodType<Value>): z.ZodType<Record<string, Value>> =>
    z.record(z.string(), entry).refine((table) => Object.keys(table).length > 0, 'must not be empty')
  const service = z
    .union([fields.flag(), fields.url(['https:', 'http:'])], { error: 'must be true, false or an http(s) URL' })
    .optional()
  const contract = z.strictObject({
    name: common.name.describe('Names the typed views, such as `usdc_transfer`. They need `standard` or `abi`.'),
    // Filled in below where there is a factory.
    address: common.address
      .optional()
      .describe(
        'An address, a list of addresses, or `"*"` for any. Letter case and the `0x` do not matter. It is ' +
          'required unless the entry has a `factory`.',
      ) as unknown as typeof common.address,
    standard: common.standard.describe(
      'The built-in interfaces to decode with. `weth` includes `erc20`, and `safe` covers Safe 1.1 to 1.5.',
    ),
    events: common.events.describe('Stores only the events with these names, and asks the node for no others.'),
    factory: factorySchema(abi)
      .optional()
      .describe(
        'In place of `address`, indexes the contracts that a factory announces. It may be a list of factories. ' +
          "The factory's own events need an entry of their own. Adding, removing or changing a factory fetches " +
          'the whole source again. Beyond 20,000 children the node is asked by topic alone, so set `events`.',
      ),
    abi: abi
      .optional()
      .describe(
        'A file, a signature such as `"event Sync(uint112 a, uint112 b)"`, or a list of either. A file may ' +
          "be a JSON ABI, a Hardhat or Foundry artifact, solc's metadata, an explorer's saved reply, or one " +
          "signature on each line. For a proxy, give the implementation's ABI.",
      ),
    where: filled(filled(fields.oneOrMany(value.transform(String))))
      .optional()
      .describe(
        'Stores only the events with these indexed arguments, such as `{ Transfer = { to = ["0x…"] } }`, and ' +
          'any events that `events` names. Every argument must match one of its values, so write two entries ' +
          'for "from or to". Give a `string` or `bytes` as it is, and an array or a struct as its hash.',
      ),
    calls: fields
      .flag()
      .optional()
      .describe(
        "Where `transactions` is set, `false` leaves out this entry's calls, though one that moves value is " +
          'still stored undecoded. The default is `true`, which you must write out for `"*"` with an ABI that ' +
          'has no events.',
      ),
    include_transaction: fields
      .flag()
      .optional()
      .describe(
        "Set it to `true` to store each log's transaction in `meta.transaction`, with `from`, `to`, `value`, " +
          '`gas`, `gas_price`, `nonce` and `input`. It costs one call for each such transaction. ' +
          'It is null for a system log that has no transaction.',
      ),
  })
  return {
    contract: contract.superRefine(checkContract, ONCE_VALID).overwrite(asStored),
    // False is left out, so that writing it changes nothing.
    options: z
      .strictObject({
        traces: fields
          .flag()
          .optional()
          .describe(
            'Set it to `true`, with `transactions`, to store the calls inside transactions too. It needs the ' +
              "node's debug API, and the state of every block that is indexed.",
          ),
        keep_raw: fields
          .flag()
          .optional()
          .describe(
            "Set it to `true` to store every log's `topics` and `data` in `meta`, even when it is decoded. With " +
              "`transactions`, it also stores each transaction's `meta.input` and each block's `meta.header`.",
          ),
      })
      .overwrite(({ traces, keep_raw }) => ({ ...(traces && { traces }), ...(keep_raw && { keep_raw }) })),
    tuning: z.strictObject({
      batch_size: fields
        .integer(1, 1000)
        .optional()
        .describe(
          'How many calls to send in one JSON-RPC batch, where 1 means no batches. The default is 100, and it ' +
            'shrinks by itself for an endpoint that refuses so many.',
        ),
      max_block_range: fields
        .integer(1)
        .optional()
        .describe("The most blocks to ask for in one `eth_getLogs`. By default the range adapts to the node's limits."),
      check_bloom: fields
        .flag()
        .optional()
        .describe(
          "Whether to look again when a block's bloom filter shows logs that did not come. The default is " +
            '`true`. Turn it off on a chain whose blooms are wrong.',
        ),
      inspect: z
        .strictObject({
          abi: abi.optional().describe('Further ABIs to try on every contract.'),
          sourcify: service.describe('Looks for ABIs on Sourcify. Give `true`, or the URL of another server.'),
          etherscan: service.describe('Looks for ABIs on Etherscan. Give `true`, or the URL of an API like it.'),
          etherscan_api_key: z.string().trim().optional().describe('The key for that API.'),
          signatures: service.describe(
            'Guesses the remaining names from a signature database. Give `true`, or the URL of another server.',
          ),
        })
        .optional()
        .describe('Where `chainsink inspect` finds ABIs beyond those of the contracts.'),
    }),
  }
}

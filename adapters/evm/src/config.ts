import { z } from 'zod'
import { type AdapterSchemas, type ConfigFiles, describeError, fields, type SourceConfig } from '#core'
import { readAbi } from './abi/read-abi.ts'
import { PRESUMED_STANDARDS, STANDARD_EVENTS, STANDARD_FUNCTIONS, STANDARDS, type Standard } from './abi/standards.ts'
import { type ArgFilter, indexedParameters, topicFilter } from './abi/topics.ts'
import { type AbiItem, type AbiParameter, argKeys } from './abi/types.ts'
import { spellAddress } from './spelling.ts'

/** Where the addresses of an entry come from, when they are not listed. */
export type Factory = { address: string; event: AbiItem; parameter: string; start_block?: number }

export type EvmContract = {
  name?: string
  /** With `factory`, one phrase that names its children and is no address. */
  address: string[]
  factory?: Factory
  standard?: Standard[]
  abi?: AbiItem[]
  events?: string[]
  /** By event name. */
  where?: Record<string, ArgFilter>
  calls?: boolean
}
export type EvmOptions = { traces?: boolean }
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

const ONCE_VALID = { when: ({ issues }: { issues: unknown[] }) => issues.length === 0 }
const AN_ADDRESS = 'an EVM address (0x and 40 hex digits)'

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

function checkFactory({ event, parameter }: Factory, context: z.RefinementCtx): void {
  const usable = argKeys(event.inputs).filter((_, at) => {
    const { type, indexed } = event.inputs[at] as AbiParameter
    return type === 'address' || (!indexed && /^address\[\d*\]$/.test(type))
  })
  if (usable.includes(parameter)) return
  const message = `"${parameter}" is not an address in ${event.name}. It has: ${usable.join(', ') || 'none'}.`
  context.addIssue({ code: 'custom', path: ['parameter'], message })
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
  if (!chosen && wanted.length === 0 && !contract.calls) {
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
  const factory = z
    .strictObject({
      address: z.preprocess(
        (value) => (typeof value === 'string' && spellAddress(value)) || null,
        z.string({ error: `must be ${AN_ADDRESS}` }),
      ),
      event: abi
        .refine((items) => items.length === 1 && items[0]?.type === 'event' && !items[0].anonymous, {
          error: 'must be the signature of one event that is not anonymous',
          abort: true,
        })
        .transform(([event]) => event as AbiItem),
      parameter: z.string().trim(),
      start_block: fields.integer().optional(),
    })
    .superRefine(checkFactory, ONCE_VALID)
  const value = z.union([z.string(), z.boolean(), z.int(), z.bigint()], { error: 'must be text or a whole number' })
  const filled = <Value>(entry: z.ZodType<Value>): z.ZodType<Record<string, Value>> =>
    z.record(z.string(), entry).refine((table) => Object.keys(table).length > 0, 'must not be empty')
  const service = z
    .union([fields.flag(), fields.url(['https:', 'http:'])], { error: 'must be true, false or an http(s) URL' })
    .optional()
  const contract = z.strictObject({
    ...common,
    // Filled in below where there is a factory.
    address: common.address.optional() as unknown as typeof common.address,
    factory: factory.optional(),
    abi: abi.optional(),
    where: filled(filled(fields.oneOrMany(value.transform(String)))).optional(),
    calls: fields.flag().optional(),
  })
  return {
    contract: contract
      .superRefine(checkContract, ONCE_VALID)
      .overwrite((entry) => (entry.factory ? { ...entry, address: [`children of ${entry.factory.address}`] } : entry)),
    // False is left out, so that writing it changes nothing.
    options: z.strictObject({ traces: fields.flag().optional() }).overwrite(({ traces }) => (traces ? { traces } : {})),
    tuning: z.strictObject({
      batch_size: fields.integer(1, 1000).optional(),
      max_block_range: fields.integer(1).optional(),
      check_bloom: fields.flag().optional(),
      inspect: z
        .strictObject({
          abi: abi.optional(),
          sourcify: service,
          etherscan: service,
          etherscan_api_key: z.string().trim().optional(),
          signatures: service,
        })
        .optional(),
    }),
  }
}

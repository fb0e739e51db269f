import { z } from 'zod'
import { type AdapterSchemas, type ConfigFiles, describeError, fields, type SourceConfig } from '#core'
import { readAbi } from './abi/read-abi.ts'
import { PRESUMED_STANDARDS, STANDARD_EVENTS, STANDARDS, type Standard } from './abi/standards.ts'
import type { AbiItem } from './abi/types.ts'
import { spellAddress } from './spelling.ts'

export type EvmContract = {
  name?: string
  address: string[]
  standard?: Standard[]
  abi?: AbiItem[]
  events?: string[]
}
export type EvmOptions = Record<string, never>
export type EvmTuning = { batch_size?: number; max_block_range?: number; check_bloom?: boolean }
export type EvmConfig = SourceConfig<EvmContract, EvmOptions, EvmTuning>

/** Whether the entry says nothing of its events, so that the token standards are only presumed. */
export function isBare(contract: EvmContract): boolean {
  return !contract.standard && !contract.abi
}

/** Every event that the entry knows, before its `events` filter. The ABI comes first, so its names win. */
export function knownEvents(contract: EvmContract): AbiItem[] {
  const standards = isBare(contract) ? PRESUMED_STANDARDS : (contract.standard ?? [])
  const own = contract.abi?.filter(({ type }) => type === 'event') ?? []
  return [...own, ...standards.flatMap((standard) => STANDARD_EVENTS[standard])]
}

function checkContract(contract: EvmContract, context: z.RefinementCtx): void {
  const complain = (key: string, message: string): void => context.addIssue({ code: 'custom', path: [key], message })
  const known = knownEvents(contract)
  const names = [...new Set(known.map(({ name }) => name))]
  for (const name of contract.events?.filter((wanted) => !names.includes(wanted)) ?? []) {
    const offer = names.length > 0 ? `Known events: ${names.join(', ')}.` : 'The abi has no events.'
    complain('events', `"${name}" is not an event of this contract's standard or abi. ${offer}`)
  }
  const wanted = known.filter(({ name }) => contract.events?.includes(name) ?? true)
  if (contract.address.includes('*') && !contract.events?.length && wanted.length === 0) {
    complain('abi', 'has no events, so address = "*" would match nothing')
  }
  const anonymous = wanted.find((event) => event.anonymous)
  if (contract.address.includes('*') && anonymous) {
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
  const common = fields.contractFields({
    standards: STANDARDS,
    spell: spellAddress,
    expected: 'an EVM address (0x and 40 hex digits)',
  })
  return {
    contract: z
      .strictObject({ ...common, abi: abi.optional() })
      .superRefine(checkContract, { when: ({ issues }) => issues.length === 0 }),
    options: z.strictObject({}),
    tuning: z.strictObject({
      batch_size: fields.integer(1, 1000).optional(),
      max_block_range: fields.integer(1).optional(),
      check_bloom: fields.flag().optional(),
    }),
  }
}

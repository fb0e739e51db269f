import { z } from 'zod'
import { type AdapterSchemas, type ConfigFiles, describeError, fields, type JsonObject, type SourceConfig } from '#core'
import { type AbiDefinition, abiFromJson } from './abi/definition.ts'
import { isName, nameFromValue, SYMBOL_CODE, spellName, symbolCodeValue } from './names.ts'

export interface AntelopeContract {
  name?: string
  address: string[]
  standard?: 'eosio.token'[]
  events?: string[]
  abi?: { file: AbiDefinition; from_block?: number; to_block?: number }[]
  actions?: boolean
  notifications?: boolean
  tables?: string[]
  scopes?: string[]
  initial_rows?: boolean
  keys?: Record<string, string>
}

export interface AntelopeTuning {
  rpc_urls?: string[]
  max_messages_in_flight?: number
}

export type AntelopeConfig = SourceConfig<AntelopeContract, JsonObject, AntelopeTuning>

const NAME_RULE = 'up to 12 of a-z, 1-5 and dots'

function nameOrAny(text: string, what: string): string {
  const name = text === '*' ? text : spellName(text)
  if (name === null) throw new Error(`"${text}" is not ${what} (${NAME_RULE})`)
  return name
}

/** An action's name, or `account::action` for a notification. */
const eventName = fields.converted((text) => {
  const parts = text.split('::')
  if (parts.length > 2) throw new Error(`"${text}" is neither an action name nor account::action`)
  return parts.map((part) => nameOrAny(part, 'an action name')).join('::')
})

/** A scope is any 64-bit value. However it is written, it is kept as rows show it: as a name. */
const scope = z.preprocess(
  // No name has a 0, so with one in front a number cannot be taken for a name.
  (value) => (typeof value === 'number' || typeof value === 'bigint' ? String(value).replace(/^\d+$/, '0$&') : value),
  fields.converted((text) => {
    if (text === '*' || isName(text)) return text
    if (SYMBOL_CODE.test(text)) return nameFromValue(symbolCodeValue(text))
    if (/^\d{1,21}$/.test(text) && BigInt(text) < 2n ** 64n) return nameFromValue(BigInt(text))
    throw new Error(`"${text}" is not a scope (a name, an upper-case symbol code or an unsigned 64-bit number)`)
  }),
)

function abiFile(files: ConfigFiles): z.ZodType<AbiDefinition> {
  return fields.converted((path) => {
    const text = files.text(path)
    let json: unknown
    try {
      json = JSON.parse(text)
    } catch (error) {
      throw new Error(`${path} is not JSON: ${describeError(error)}`)
    }
    const abi = abiFromJson(json)
    if (abi) return abi
    throw new Error(`${path} is not an Antelope ABI: give a compiler's .abi file or a reply of get_abi`)
  })
}

/** The key at fault and why, for keys that make no sense together. */
function conflict(contract: AntelopeContract): [key: string, message: string] | null {
  const needsTables = (['scopes', 'initial_rows', 'keys'] as const).find((key) => contract[key])
  if (needsTables && !contract.tables) return [needsTables, 'needs tables to be set as well']
  if (contract.initial_rows && contract.address.includes('*')) {
    return ['initial_rows', 'needs the accounts to be named: a node cannot list the tables of "*"']
  }
  if (contract.actions === false && !contract.tables && !contract.notifications) {
    return ['actions', 'is false, so nothing would be indexed: set tables or notifications']
  }
  const ranges = (contract.abi ?? [])
    .map(({ from_block = 0, to_block = Number.POSITIVE_INFINITY }) => ({ from: from_block, to: to_block }))
    .sort((a, b) => a.from - b.from)
  if (ranges.some(({ from, to }) => from > to)) return ['abi', 'has a from_block above its to_block']
  if (ranges.some(({ from }, at) => from <= (ranges[at - 1]?.to ?? -1))) {
    return ['abi', 'has two files for one block: set from_block and to_block so that they do not overlap']
  }
  return null
}

export function schemas(files: ConfigFiles): AdapterSchemas<AntelopeContract, JsonObject, AntelopeTuning> {
  const abi = z.preprocess(
    (value) => (typeof value === 'string' ? { file: value } : value),
    z.strictObject({
      file: abiFile(files),
      from_block: fields.integer().optional(),
      to_block: fields.integer().optional(),
    }),
  )
  const expected = `an Antelope account (${NAME_RULE})`
  const contract = z
    .strictObject({
      ...fields.contractFields({ standards: ['eosio.token'], spell: spellName, expected }),
      events: fields.oneOrMany(eventName).optional(),
      abi: fields.oneOrMany(abi).optional(),
      actions: fields.flag().optional(),
      notifications: fields.flag().optional(),
      tables: fields.oneOrMany(fields.converted((text) => nameOrAny(text, 'a table name'))).optional(),
      scopes: fields.oneOrMany(scope).optional(),
      initial_rows: fields.flag().optional(),
      keys: z.record(z.string(), z.string().trim().min(1)).optional(),
    })
    .superRefine((parsed, context) => {
      const found = conflict(parsed)
      if (found) context.addIssue({ code: 'custom', path: [found[0]], message: found[1] })
    })
  return {
    contract,
    options: z.strictObject({}),
    tuning: z.strictObject({
      rpc_urls: fields.oneOrMany(fields.url(['http:', 'https:'])).optional(),
      max_messages_in_flight: fields.integer(1, 100_000).optional(),
    }),
  }
}

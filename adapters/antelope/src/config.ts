import { z } from 'zod'
import { type AdapterSchemas, type ConfigFiles, fields, type JsonObject, parseJsonFile, type SourceConfig } from '#core'
import { isName, nameFromValue, SYMBOL_CODE, spellName, symbolCodeValue } from './addresses.ts'
import { type AbiDefinition, abiFromJson } from './decode/abi/definition.ts'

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
    const abi = abiFromJson(parseJsonFile(files.text(path), path))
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
      file: abiFile(files).describe("A compiler's `.abi` file, or a saved reply of `get_abi` or `get_raw_abi`."),
      from_block: fields.integer().optional().describe('The first block that the file applies to.'),
      to_block: fields.integer().optional().describe('The last block that the file applies to.'),
    }),
  )
  const expected = `an Antelope account (${NAME_RULE})`
  const common = fields.contractFields({ standards: ['eosio.token'], spell: spellName, expected })
  const contract = z
    .strictObject({
      name: common.name.describe(
        'Names the typed views, of which there is one for each action and each stored table of the newest ABI.',
      ),
      address: common.address.describe('An account, a list of accounts, or `"*"` for any.'),
      standard: common.standard.describe(
        'Says that the contract is a token, so that its actions fill `transfers` and `balances`.',
      ),
      events: fields
        .oneOrMany(eventName)
        .optional()
        .describe(
          'Stores only the actions with these names. A notification also matches in the form ' +
            '`"eosio.token::transfer"`. Tables are not affected.',
        ),
      abi: fields
        .oneOrMany(abi)
        .optional()
        .describe(
          'The path of an ABI file to use for all blocks, or a list of files with block ranges. Outside those ' +
            "ranges, and without this key, the chain's own ABI is used.",
        ),
      actions: fields
        .flag()
        .optional()
        .describe(
          "Set it to `false` to leave out the contract's actions, when only its tables or notifications matter.",
        ),
      notifications: fields
        .flag()
        .optional()
        .describe(
          'Set it to `true` to store the notifications that the account receives, and those that its actions send.',
        ),
      tables: fields
        .oneOrMany(fields.converted((text) => nameOrAny(text, 'a table name')))
        .optional()
        .describe(
          'The names of the tables whose rows to store, or `"*"` for all. With a `name`, each gets the view `NAME_TABLE_rows`.',
        ),
      scopes: fields
        .oneOrMany(scope)
        .optional()
        .describe(
          'Stores only the rows in these scopes. Each is a name, an upper-case symbol code or a number: ' +
            '`"12345"` is a name, and `12345` is a number. To choose other scopes for another table, add a ' +
            'second entry.',
        ),
      initial_rows: fields
        .flag()
        .optional()
        .describe(
          "Set it to `true` to load the tables' present rows once, so that rows which never change are not " +
            'missing. It needs `rpc_urls`. ' +
            'The load makes no events, so `table_rows` is exact only once indexing has passed its block. Unless ' +
            'that node has `read-mode = irreversible`, a row may come from a microfork, and then stays until it ' +
            'next changes.',
        ),
      keys: z
        .record(z.string(), z.string().trim().min(1))
        .optional()
        .describe(
          'The primary key of each table, for `initial_rows`, such as `{ orders = "order_id", config = ' +
            '"singleton" }`. Write `a.b` for a nested field. An asset or a symbol stands for its symbol code. ' +
            'Without an entry, `"singleton"`, the first field and the other fields of its type are tried. ' +
            "The key must be a field or the table's name.",
        ),
    })
    .superRefine((parsed, context) => {
      const found = conflict(parsed)
      if (found) context.addIssue({ code: 'custom', path: [found[0]], message: found[1] })
    })
  return {
    contract,
    options: z.strictObject({}),
    tuning: z.strictObject({
      rpc_urls: fields
        .oneOrMany(fields.url(['http:', 'https:']))
        .optional()
        .describe(
          "Endpoints of the same network's HTTP chain API. Without them, ABIs come only from the config and " +
            'from the `setabi` actions that are read, and tokens have no decimals. `headers` are sent to one ' +
            'only if its host is also in `urls`.',
        ),
      max_messages_in_flight: fields
        .integer(1, 100_000)
        .optional()
        .describe(
          'How many blocks the node may send ahead. The default is 512. On this chain, `concurrency` applies ' +
            'only to `initial_rows`.',
        ),
    }),
  }
}

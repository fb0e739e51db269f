import { ChainsinkError, type Json, prefetch, type SourceContext, type TableRow } from '#core'
import { type AbiCatalog, readFirst } from './abi/catalog.ts'
import { AbiCodec } from './abi/codec.ts'
import type { AntelopeContract } from './config.ts'
import { nameFromValue, nameValue } from './names.ts'
import { type KeyRule, keyRules } from './primary-keys.ts'
import type { RowPage, RpcClient, TableId } from './rpc.ts'

const ROWS_PER_PAGE = 1000
const NOW = Number.MAX_SAFE_INTEGER

export interface LoadOptions {
  catalog: AbiCatalog
  rpc: RpcClient
  concurrency: number
  context: SourceContext
  signal: AbortSignal
}

interface Table {
  account: string
  name: string
  codec: AbiCodec
  /** What the config's `keys` says of it. */
  mapping: string | undefined
}

interface ReadRow {
  data: Buffer
  payer: string
  value: Json
}

/** The rows of the chosen tables as they stand now, in pages. */
export async function* loadRows(contracts: AntelopeContract[], options: LoadOptions): AsyncGenerator<TableRow[]> {
  let page: TableRow[] = []
  for (const contract of contracts) {
    for (const account of contract.address) {
      for (const table of await tablesOf(contract, account, options)) {
        for await (const rows of new TableLoader(table, options).rows(contract.scopes ?? ['*'])) {
          page.push(...rows)
          if (page.length < ROWS_PER_PAGE) continue
          yield page
          page = []
        }
      }
    }
  }
  if (page.length > 0) yield page
}

async function tablesOf(contract: AntelopeContract, account: string, options: LoadOptions): Promise<Table[]> {
  const { catalog, rpc, signal } = options
  const abi = await rpc.abi(account, signal)
  const origin = { account, block: NOW, chainAbi: abi && new AbiCodec(abi) }
  // The node serves only the tables that the account's own ABI lists.
  const listed = [...(origin.chainAbi?.sections.tables.keys() ?? [])]
  const wanted = contract.tables ?? []
  return (wanted.includes('*') ? listed : wanted).map((name) => {
    if (!listed.includes(name)) {
      throw new ChainsinkError('unknown_table', `The ABI of ${account} has no table ${name}, so it cannot be loaded.`, {
        remedy: `It has: ${listed.join(', ') || 'none'}. Correct tables, or turn initial_rows off.`,
      })
    }
    const codec = catalog.candidates(origin, 'tables', name)[0] as AbiCodec
    return { account, name, codec, mapping: Object.entries(contract.keys ?? {}).find(([key]) => key === name)?.[1] }
  })
}

/** The node sends rows without their primary keys, so these are worked out and then checked against it. */
class TableLoader {
  private readonly table: Table
  private readonly options: LoadOptions
  private rule: KeyRule | undefined

  constructor(table: Table, options: LoadOptions) {
    this.table = table
    this.options = options
  }

  async *rows(scopes: string[]): AsyncGenerator<TableRow[]> {
    const { account, name } = this.table
    const { rpc, concurrency, signal } = this.options
    const open = async (scope: bigint, ahead: AbortSignal): Promise<[TableId, RowPage]> => {
      const id = { account, table: name, scope }
      return [id, await rpc.rows(id, { from: 0n }, ahead)]
    }
    for await (const page of scopes.includes('*') ? rpc.scopes(account, name, signal) : [scopes.map(nameValue)]) {
      for await (const [id, first] of prefetch(page, concurrency, open, signal)) yield* this.scopeRows(id, first)
    }
  }

  private async *scopeRows(id: TableId, first: RowPage): AsyncGenerator<TableRow[]> {
    const place = { contract: id.account, table: id.table, scope: nameFromValue(id.scope) }
    for (let from: bigint | null = 0n; from !== null; ) {
      const page: RowPage = from === 0n ? first : await this.options.rpc.rows(id, { from }, this.options.signal)
      const rows = page.rows.flatMap((row) => this.read(row))
      const loaded: TableRow[] = []
      let previous = from - 1n
      for (const { value, payer } of rows) {
        this.rule ??= await this.findRule(id, rows)
        const key = this.rule(value)
        if (key <= previous || (page.next !== null && key > page.next)) throw this.unknownKey()
        previous = key
        // A page that the node cut short for time ends with the row that the next one starts with.
        if (key !== page.next) loaded.push({ ...place, primaryKey: String(key), payer, data: value })
      }
      yield loaded
      from = page.next
    }
  }

  private read({ data, payer }: { data: Buffer; payer: string }): ReadRow[] {
    const { account, name, codec } = this.table
    const reading = readFirst([codec], 'tables', name, data)
    if (reading && 'value' in reading) return [{ data, payer, value: reading.value }]
    this.options.context.countSkipped('initial_row')
    const fields = { account, table: name, data: data.toString('hex'), error: reading?.error }
    this.options.context.log.warn(fields, 'a row that does not fit its ABI has no key, so the first load leaves it out')
    return []
  }

  /** The rule whose keys the node has, for the first and the last of these rows. */
  private async findRule(id: TableId, rows: ReadRow[]): Promise<KeyRule> {
    const { codec, name, mapping } = this.table
    const { rpc, signal } = this.options
    for (const rule of keyRules(codec, name, mapping)) {
      const holdsFor = async ({ value }: ReadRow): Promise<boolean> => {
        const key = rule(value)
        const found = (await rpc.rows(id, { from: key, to: key }, signal)).rows.flatMap((row) => this.read(row))
        // The row may have changed meanwhile, but not its key.
        return found.some((row) => rule(row.value) === key)
      }
      if ((await holdsFor(rows[0] as ReadRow)) && (await holdsFor(rows.at(-1) as ReadRow))) return rule
    }
    throw this.unknownKey()
  }

  private unknownKey(): ChainsinkError {
    const { account, name, codec, mapping } = this.table
    const fields = codec.fields(codec.sections.tables.get(name) as string)?.map((field) => field.name) ?? []
    const tried = mapping === undefined ? 'its first field' : `"${mapping}"`
    return new ChainsinkError('unknown_key', `The primary key of ${account}'s table ${name} is not ${tried}.`, {
      remedy: `Set keys = { "${name}" = "FIELD" } for the contract, to "singleton" or one of: ${fields.join(', ')}.`,
    })
  }
}

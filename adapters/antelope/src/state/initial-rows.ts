import { isDeepStrictEqual } from 'node:util'
import { ChainsinkError, type Json, prefetch, type SourceContext, type TableRow } from '#core'
import { nameFromValue, nameValue } from '../addresses.ts'
import type { AntelopeContract } from '../config.ts'
import { type AbiCatalog, readFirst } from '../decode/abi/catalog.ts'
import { AbiCodec } from '../decode/abi/codec.ts'
import type { RowPage, RpcClient, TableId } from '../node/rpc.ts'
import { everyFieldRule, type KeyRule, keyRules } from './primary-keys.ts'

const ROWS_PER_PAGE = 1000
const MOST_TRIES_OF_A_PAGE = 5
const MOST_REMEMBERED_KEYS = 10_000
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

interface KeyedPage {
  id: TableId
  rows: TableRow[]
  /** The primary key that the next page starts at. */
  next: bigint | null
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

/**
 * The node sends rows without their primary keys, so these are worked out and then checked against it. Each page
 * is checked by itself, since a field can equal the key in one scope and not in the next.
 */
class TableLoader {
  private readonly table: Table
  private readonly options: LoadOptions
  /** The one that last held comes first. */
  private rules: KeyRule[]
  /** Everything that the key could be mistaken for. */
  private readonly rivals: KeyRule[]
  /** Keys that the node has confirmed, by what every rival makes of the row. Rows alike in that need one check. */
  private readonly confirmed = new Map<string, bigint>()

  constructor(table: Table, options: LoadOptions) {
    this.table = table
    this.options = options
    this.rules = keyRules(table.codec, table.name, table.mapping)
    this.rivals = [...this.rules, ...everyFieldRule(table.codec, table.name)]
  }

  async *rows(scopes: string[]): AsyncGenerator<TableRow[]> {
    const { account, name } = this.table
    const { rpc, concurrency, signal } = this.options
    const open = (scope: bigint, ahead: AbortSignal): Promise<KeyedPage> =>
      this.page({ account, table: name, scope }, 0n, ahead)
    for await (const group of scopes.includes('*') ? rpc.scopes(account, name, signal) : [scopes.map(nameValue)]) {
      for await (let page of prefetch(group, concurrency, open, signal)) {
        yield page.rows
        while (page.next !== null) {
          page = await this.page(page.id, page.next, signal)
          yield page.rows
        }
      }
    }
  }

  /** A row that is removed before its check fails every rule, so a page that has changed is tried again. */
  private async page(id: TableId, from: bigint, signal: AbortSignal): Promise<KeyedPage> {
    let refused: RowPage | undefined
    for (let tries = 0; tries < MOST_TRIES_OF_A_PAGE; tries++) {
      const page = await this.options.rpc.rows(id, { from }, signal)
      if (isDeepStrictEqual(page, refused)) break
      const rows = await this.withKeys(id, from, page, signal)
      if (rows) return { id, rows, next: page.next }
      refused = page
    }
    throw this.unknownKey()
  }

  /** Null when no rule holds. */
  private async withKeys(id: TableId, from: bigint, page: RowPage, signal: AbortSignal): Promise<TableRow[] | null> {
    const rows = page.rows.flatMap((row) => this.read(row))
    if (rows.length === 0) return []
    const place = { contract: id.account, table: id.table, scope: nameFromValue(id.scope) }
    for (const rule of this.rules) {
      const keys = rows.map(({ value }) => rule(value))
      const inOrder = keys.every((key, at) => key > (keys[at - 1] ?? from - 1n) && key <= (page.next ?? key))
      if (!inOrder || !(await this.nodeConfirms(id, rule, rows, signal))) continue
      this.rules = [rule, ...this.rules.filter((other) => other !== rule)]
      // A page that the node cut short for time ends with the row that the next one starts with.
      return rows.flatMap(({ value, payer }, at) =>
        keys[at] === page.next ? [] : [{ ...place, primaryKey: String(keys[at]), payer, data: value }],
      )
    }
    return null
  }

  /** Asks for the first row and the last by their keys, and for any other that it takes to rule a rival out. */
  private async nodeConfirms(id: TableId, rule: KeyRule, rows: ReadRow[], signal: AbortSignal): Promise<boolean> {
    const asked = new Set([rows[0], rows.at(-1)] as ReadRow[])
    for (const rival of this.rivals) {
      const differs = ({ value }: ReadRow): boolean => rival(value) !== rule(value)
      const telling = [...asked, ...rows].find(differs)
      if (telling) asked.add(telling)
    }
    for (const { value } of asked) {
      const key = rule(value)
      const likeness = this.rivals.map((rival) => rival(value)).join()
      if (this.confirmed.get(likeness) === key) continue
      const { rows: found } = await this.options.rpc.rows(id, { from: key, to: key }, signal)
      // The row may have changed meanwhile, but not its key.
      if (!found.flatMap((row) => this.read(row)).some((row) => rule(row.value) === key)) return false
      if (this.confirmed.size < MOST_REMEMBERED_KEYS) this.confirmed.set(likeness, key)
    }
    return true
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

  private unknownKey(): ChainsinkError {
    const { account, name, codec, mapping } = this.table
    const fields = codec.fields(codec.sections.tables.get(name) as string)?.map((field) => field.name) ?? []
    const tried = mapping === undefined ? 'its first field' : `"${mapping}"`
    return new ChainsinkError('unknown_key', `The primary key of ${account}'s table ${name} is not ${tried}.`, {
      remedy: `Set keys = { "${name}" = "FIELD" } for the contract, to "singleton" or one of: ${fields.join(', ')}.`,
    })
  }
}

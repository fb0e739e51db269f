import { z } from 'zod'
import { type Filter, toFilter } from '../filter/filter.ts'
import { readPage } from '../page/page.ts'
import { type Snapshot, selectSources } from '../read/snapshot.ts'
import type { SourceView } from '../read/source-view.ts'
import { findView } from '../relations/catalog.ts'
import { containing } from '../relations/where.ts'
import type { BlockRow, BlockView } from './block-view.ts'
import { blocksView } from './blocks.ts'
import { contractsOf } from './contracts.ts'
import { eventsView } from './events.ts'
import { transactionFilter, transactionsView } from './transactions.ts'
import { transferFilter, transfersView } from './transfers.ts'

export const findingSchema = z.strictObject({
  type: z.enum(['token', 'contract', 'account', 'transaction', 'block']),
  source: z.string(),
  id: z
    .string()
    .describe("Its address, hash or block number, in the chain's spelling. For a group of contracts, its name."),
  token_id: z.string().nullable(),
  name: z.string().nullable().describe("A contract's name in the config, or the name that a token gives itself."),
  symbol: z.string().nullable().describe('As the token gives it. Anyone can choose any symbol.'),
  listed: z.boolean().describe('Whether the config gives this very address.'),
  exact: z.boolean().describe('Whether the whole of its id, name or symbol matched.'),
})

export type Finding = z.output<typeof findingSchema>

export interface SearchRequest {
  q: string
  source?: string[]
  limit: number
  /** Leaves out what only a source's history can tell, which is slow while its indexes are being built. */
  quick?: boolean
}

/** As in 18000000, 18,000,000 or #18000000. */
const BLOCK_NUMBER = /^#?(\d{1,15}|\d{1,3}(,\d{3}){1,4})$/

export function finding(
  type: Finding['type'],
  { name }: { name: string },
  id: string,
  rest: Partial<Finding> = {},
): Finding {
  return { type, source: name, id, token_id: null, name: null, symbol: null, listed: false, exact: true, ...rest }
}

async function anyRow(snapshot: Snapshot, view: BlockView, filter: Filter): Promise<BlockRow | undefined> {
  return (await readPage(snapshot, view, { filter, limit: 1 })).rows[0]
}

function rowWith(
  snapshot: Snapshot,
  view: BlockView,
  source: SourceView,
  column: string,
  value: string,
): Promise<BlockRow | undefined> {
  return anyRow(snapshot, view, toFilter({ source: [source.name] }, [{ column, values: [value] }]))
}

/** Those that the config lists come before any number of imitations. */
async function findTokens(snapshot: Snapshot, source: SourceView, text: string, limit: number): Promise<Finding[]> {
  const contracts = contractsOf(source).filter(({ address }) => address !== null)
  const named = contracts.filter(({ name }) => name?.toLowerCase() === text.toLowerCase()).map(({ address }) => address)
  const rows = await snapshot.rows<Omit<Finding, 'type' | 'source'>>(
    `select * from (select token as id, token_id, name, symbol, token = any($2) as listed,
       (token = any($3) or lower($4) in (lower(symbol), lower(name), lower(token_id collate "default"))) is true as exact
       from ${(await findView(snapshot, 'tokens')).relation} where source = $1) k
     where exact or symbol ilike $5 or name ilike $5
     order by listed desc, exact desc, id, token_id limit ${limit}`,
    [
      source.name,
      contracts.map(({ address }) => address),
      [source.spelling.spellAddress(text) ?? text, ...named],
      text,
      containing(text),
    ],
  )
  return rows.map((row) => finding('token', source, row.id, row))
}

function findContracts(source: SourceView, text: string): Finding[] {
  const [spelled, lower] = [source.spelling.spellAddress(text), text.toLowerCase()]
  const found = new Map<string, Finding>()
  for (const { name, address } of contractsOf(source)) {
    const id = address ?? name
    const exact = (address !== null && address === spelled) || name?.toLowerCase() === lower
    if (id === null || found.get(id)?.exact || !(exact || name?.toLowerCase().includes(lower))) continue
    found.set(id, finding('contract', source, id, { name, exact, listed: address !== null }))
  }
  return [...found.values()]
}

async function findHolder(snapshot: Snapshot, source: SourceView, text: string): Promise<Finding[]> {
  const address = source.spelling.spellAddress(text)
  if (!address) return []
  const sql = `select from ${(await findView(snapshot, 'balances')).relation} where holder = $1 and source = $2 limit 1`
  return (await snapshot.rows(sql, [address, source.name])).map(() => finding('account', source, address))
}

/** A contract that only a pattern covers, and an account that holds nothing. */
async function findInHistory(
  snapshot: Snapshot,
  source: SourceView,
  text: string,
  known: Finding[],
): Promise<Finding[]> {
  const address = source.spelling.spellAddress(text)
  if (!address) return []
  const isNew = (wanted: Finding['type']): boolean => !known.some(({ type, id }) => type === wanted && id === address)
  const party = { source: [source.name], address: [address] }
  const isContract = isNew('contract') && (await rowWith(snapshot, eventsView, source, 'contract', address))
  const isAccount =
    isNew('account') &&
    ((await anyRow(snapshot, transfersView, transferFilter(party))) ||
      (await anyRow(snapshot, transactionsView, transactionFilter(party))))
  return [
    ...(isContract ? [finding('contract', source, address)] : []),
    ...(isAccount ? [finding('account', source, address)] : []),
  ]
}

async function findByHash(snapshot: Snapshot, source: SourceView, text: string): Promise<Finding[]> {
  const hash = source.spelling.spellHash(text)
  if (!hash) return []
  for (const view of [eventsView, transactionsView]) {
    if (await rowWith(snapshot, view, source, 'tx_hash', hash)) return [finding('transaction', source, hash)]
  }
  const block = await rowWith(snapshot, blocksView, source, 'block_hash', hash)
  return block ? [finding('block', source, String(block.block))] : []
}

function findBlock(source: SourceView, text: string): Finding[] {
  const number = BLOCK_NUMBER.test(text) ? Number(text.replace(/\D/g, '')) : -1
  return number >= Math.max(source.firstBlock, 0) && number <= source.block
    ? [finding('block', source, String(number))]
    : []
}

/** What a piece of text may mean on each source. The same text can be several things, so it is tried as each. */
export async function search(snapshot: Snapshot, request: SearchRequest): Promise<Finding[]> {
  const text = request.q.trim()
  const found: Finding[] = []
  for (const source of await selectSources(snapshot, request.source)) {
    const known = [
      ...(await findTokens(snapshot, source, text, request.limit)),
      ...findContracts(source, text)
        .sort((a, b) => Number(b.exact) - Number(a.exact))
        .slice(0, request.limit),
      ...(await findHolder(snapshot, source, text)),
      ...findBlock(source, text),
    ]
    found.push(...known)
    if (request.quick) continue
    found.push(...(await findInHistory(snapshot, source, text, known)), ...(await findByHash(snapshot, source, text)))
  }
  // A token can call itself by any hash or number, so those that the config does not list come last.
  const rank = ({ type, listed, exact, id }: Finding): number =>
    Number(type === 'token' && !listed && id.toLowerCase() !== text.toLowerCase()) * 2 + Number(!exact)
  const order = findingSchema.shape.type.options
  return found
    .sort((a, b) => rank(a) - rank(b) || order.indexOf(a.type) - order.indexOf(b.type))
    .slice(0, request.limit)
}

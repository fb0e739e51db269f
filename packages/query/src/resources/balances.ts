import { z } from 'zod'
import { badParameter, ChainsinkError, likePattern, wholeTokens } from '#core'
import { versioned } from '#sink/versions'
import { spell } from '../filter/conditions.ts'
import { chainIdSchema, type SourceFields } from '../filter/filter.ts'
import { type Snapshot, selectSources, withChainIds } from '../read/snapshot.ts'
import type { SourceView } from '../read/source-view.ts'
import { findView } from '../relations/catalog.ts'
import type { Ordering } from '../relations/order.ts'
import { queryView, rowJson } from '../relations/query.ts'
import type { Where } from '../relations/where.ts'
import { checkMoment, type Moment, pastBalances } from './past-balances.ts'

const partial = z
  .boolean()
  .nullable()
  .describe("True when transfers are missing, as when indexing began after the token's creation. Null when unknown.")

export const inWholeTokens = z
  .string()
  .nullable()
  .describe('The same in whole tokens, exactly. Null while decimals is unknown.')

export const tokenSchema = z.strictObject({
  source: z.string(),
  chain_id: chainIdSchema,
  token: z.string(),
  token_id: z.string().nullable().describe('Set where each id of a contract is a currency of its own.'),
  name: z.string().nullable(),
  symbol: z.string().nullable(),
  decimals: z.int().nullable(),
  partial,
  indexed_from: z.int().describe('The block from which every transfer of it is indexed.'),
})

export const balanceSchema = z.strictObject({
  source: z.string(),
  chain_id: chainIdSchema,
  token: z.string(),
  token_id: z.string().nullable(),
  holder: z.string(),
  amount: z.string().describe("In the token's smallest unit, as a decimal string."),
  whole_amount: inWholeTokens,
  block_number: z
    .int()
    .nullable()
    .describe("The block of the holder's last transfer of it. Null in a list of past balances."),
  symbol: z.string().nullable(),
  decimals: z.int().nullable(),
  partial,
})

export type Token = z.output<typeof tokenSchema>
export type Balance = z.output<typeof balanceSchema>

/** As users write them: in any spelling, and a token also by its contract's name. */
export interface TokenSelection extends SourceFields {
  token?: string[]
  token_id?: string[]
  holder?: string
}

/** Enough for every currency of one contract. */
const MOST_CANDIDATES = 10_000

export interface Paging {
  limit: number
  cursor?: string
}

/** Each source is searched in its own spelling. */
export async function selectionWhere(
  snapshot: Snapshot,
  { source, chain_id: chainIds, token, token_id: ids, holder }: TokenSelection,
): Promise<Where> {
  const or = (await selectSources(snapshot, source, chainIds)).map(({ name, spelling }): Where => {
    const and: Where[] = [{ column: 'source', operator: 'eq', values: [name] }]
    if (token) {
      const spelled = token.map((text) => spell(text, 'contract', spelling))
      const patterns = spelled.flatMap(({ globs }) => globs).map(likePattern)
      and.push({
        or: [
          { column: 'token', operator: 'eq', values: spelled.flatMap(({ values }) => values) },
          { column: 'token', operator: 'like', values: patterns },
        ],
      })
    }
    if (ids) and.push({ column: 'token_id', operator: 'eq', values: ids })
    if (holder) and.push({ column: 'holder', operator: 'eq', values: spell(holder, 'contract', spelling).values })
    return { and }
  })
  return { or }
}

export async function readTokens(
  snapshot: Snapshot,
  request: TokenSelection & Paging,
): Promise<{ rows: Token[]; nextCursor: string | null }> {
  const view = await findView(snapshot, 'tokens')
  const { columns, rows, nextCursor } = await queryView(snapshot, view, {
    ...request,
    where: await selectionWhere(snapshot, request),
  })
  const tokens = await withChainIds(
    snapshot,
    rows.map((row) => JSON.parse(rowJson(columns, row)) as Token),
  )
  return { rows: tokens.map((token) => ({ ...token, indexed_from: Number(token.indexed_from) })), nextCursor }
}

/** A page of balances, each with what `tokens` says of its token. */
export async function readBalances(
  snapshot: Snapshot,
  request: TokenSelection & Moment & Paging & { order?: Ordering[] },
): Promise<{ rows: Balance[]; nextCursor: string | null }> {
  const sources = await selectSources(snapshot, request.source, request.chain_id)
  if (sources.length === 0) return { rows: [], nextCursor: null }
  const view = pastBalances(request, sources) ?? (await findView(snapshot, 'balances'))
  const page = await queryView(snapshot, view, { ...request, where: await selectionWhere(snapshot, request) })
  const balances = page.rows.map((row) => JSON.parse(rowJson(page.columns, row)) as Balance)
  for (const balance of balances) balance.block_number ??= null
  return { rows: await withTokenFacts(snapshot, balances), nextCursor: page.nextCursor }
}

/** Adds to each row what `tokens` says of its token, and its amount in whole tokens. */
export async function withTokenFacts<Row extends Omit<Balance, 'block_number'>>(
  snapshot: Snapshot,
  balances: Row[],
): Promise<Row[]> {
  const tokens = await snapshot.rows<Token>(
    `select source, token, token_id, symbol, decimals, partial from ${(await findView(snapshot, 'tokens')).relation}
     where token = any($1)`,
    [[...new Set(balances.map(({ token }) => token))]],
  )
  return (await withChainIds(snapshot, balances)).map((balance) => {
    const {
      symbol = null,
      decimals = null,
      partial = null,
    } = tokens.find(
      ({ source, token, token_id: id }) =>
        source === balance.source && token === balance.token && (id === null || id === balance.token_id),
    ) ?? {}
    const { amount } = balance
    return {
      ...balance,
      whole_amount: wholeTokens({ amount, decimals }),
      symbol,
      decimals,
      partial: amount.startsWith('-') || partial,
    }
  })
}

export interface TokenRequest {
  token: string
  source?: string
  chain_id?: string[]
  token_id?: string
}

/** The one row of `tokens` that is meant. */
export async function findToken(snapshot: Snapshot, request: TokenRequest): Promise<Token> {
  const { token, source, chain_id, token_id: id } = request
  const selection = { token: [token], chain_id, source: source === undefined ? undefined : [source] }
  const { rows } = await readTokens(snapshot, { ...selection, limit: MOST_CANDIDATES })
  const [found, ...others] = rows.filter((row) => id === undefined || (row.token_id ?? id) === id)
  if (!found) {
    throw new ChainsinkError('not_found', 'No transfer of that token has been indexed.', { remedy: 'See /v1/tokens.' })
  }
  for (const key of ['source', 'token', 'token_id'] as const) {
    const choices = [...new Set([found, ...others].map((row) => row[key]))]
    if (choices.length > 1) throw badParameter(key, `must say which is meant: ${choices.slice(0, 10).join(', ')}`)
  }
  return found
}

/** One holder's balance now, at a time or after a block. Without a `token_id`, the ids of a collection are added up. */
export async function readBalance(
  snapshot: Snapshot,
  request: TokenRequest & Moment & { holder: string },
): Promise<Balance & { at_block: number }> {
  const { source: name, token, token_id: ownId, symbol, decimals, partial } = await findToken(snapshot, request)
  const [source] = (await selectSources(snapshot, [name])) as [SourceView]
  checkMoment(request, [source])
  const { at_block: atBlock = source.block, at_time: time, token_id: id = ownId } = request
  const until = time === undefined ? `block_number <= ${atBlock}` : `block_time <= '${new Date(time).toISOString()}'`
  const [holder = request.holder, ...more] = spell(request.holder, 'contract', source.spelling).values
  const isName = source.spelling.contracts.has(request.holder)
  if (more.length > 0 || (!isName && source.spelling.spellAddress(request.holder.trim()) === null)) {
    throw badParameter('holder', `must be one address on source "${name}"`)
  }
  const ofToken = 'source = $1 and token = $2 and ($3::text is null or token_id = $3)'
  const changes =
    atBlock === source.block && time === undefined
      ? `select amount, block_number from ${versioned(source.storeId, 'balances')} where ${ofToken} and holder = $4`
      : [
          ['to_address', 'amount'],
          ['from_address', '-amount'],
        ]
          .map(
            ([side, amount]) => `select ${amount} as amount, block_number from ${versioned(source.storeId, 'transfers')}
              where ${ofToken} and ${side} = $4 and ${until}`,
          )
          .join(' union all ')
  const [{ amount, block } = { amount: '0', block: null }] = await snapshot.rows<{
    amount: string
    block: number | null
  }>(`select coalesce(sum(amount), 0) as amount, max(block_number + 0)::float8 as block from (${changes}) changes`, [
    name,
    token,
    id,
    holder,
  ])
  return {
    source: name,
    chain_id: source.chainId,
    token,
    token_id: id,
    holder,
    amount,
    whole_amount: wholeTokens({ amount, decimals }),
    block_number: block,
    symbol,
    decimals,
    partial: amount.startsWith('-') || partial,
    at_block: time === undefined ? atBlock : (block ?? source.firstBlock - 1),
  }
}

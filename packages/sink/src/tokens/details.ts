import { isDeepStrictEqual } from 'node:util'
import { storableText, type TokenInfo } from '#core'
import type { Database, Queryable } from '#postgres'
import type { Lane } from '../lanes/lane-state.ts'
import { unsettleTokens } from '../rollups/unsettle.ts'
import { versioned } from '../versions/versions.ts'

/** A row of `tokens` that the node has yet to be asked about. */
export interface UnknownToken {
  token: string
  tokenId: string | null
  /** One of its ids, where its transfers have any. */
  sampleId: string | null
  /** Whether it existed before this block decides whether its balances are partial. */
  block: number
}

export interface UnknownTokensRequest {
  limit: number
  /** These come first. */
  preferred: string[]
  /** Include those that failed only just now. */
  retryNow: boolean
}

const LONGEST_TEXT = 256
const MOST_DECIMALS = 255
// biome-ignore lint/suspicious/noControlCharactersInRegex: names of a fixed width are padded with NUL
const PADDING = /^\u0000+|\u0000+$/g

/** A subquery of one value: the decimals of the contract that this SQL gives, as `tokens` has them. */
export function decimalsOf(source: string, contract: string): string {
  return `(select i.decimals from _token_info i where i.token = ${contract} and i.source = ${source} and i.token_id is null)`
}

/** A token that told nothing is asked again after a day, and one that failed ever more rarely. */
export function unknownTokens(db: Queryable, lane: Lane, request: UnknownTokensRequest): Promise<UnknownToken[]> {
  const same = (other: string): string =>
    `${other}.token = k.token and ${other}.source = k.source and ${other}.token_id is not distinct from k.token_id`
  return db.rows<UnknownToken>(
    `select k.token, k.token_id as "tokenId", k.sample_id as "sampleId", t.indexed_from::float8 as block
     from ${versioned(lane.storeId, 'token_rows')} k
       join ${versioned(lane.storeId, 'tokens')} t on ${same('t')}
       left join _token_info i on ${same('i')}
     where k.source = $1 and case
       when i.failures > 0 then $4 or i.asked_at < now() - interval '1 second' * 2 ^ least(i.failures, 16)
       when num_nonnulls(i.name, i.symbol, i.decimals) = 0 and i.asked_at < now() - interval '1 day' then true
       else (t.indexed_from = i.asked_block or t.indexed_from <= i.absent_before or t.indexed_from >= i.present_before)
         is not true end
     order by coalesce(i.failures, 0), k.token <> all($3) limit $2`,
    [lane.source, request.limit, request.preferred, request.retryNow],
  )
}

/** Stores what the node said; null for a failed try. A token that a reorg has removed meanwhile is left out. */
export function saveTokenInfo(db: Database, lane: Lane, unknown: UnknownToken, info: TokenInfo | null): Promise<void> {
  return db.transaction(async (tx) => {
    const decimals = (): Promise<unknown[]> =>
      tx.rows(
        `select decimals from _token_info
         where source = $1 and token = $2 and token_id is not distinct from $3 and decimals is not null`,
        [lane.source, unknown.token, unknown.tokenId],
      )
    const before = await decimals()
    await saveAnswer(tx, lane, unknown, info)
    if (!isDeepStrictEqual(before, await decimals())) await unsettleTokens(tx, lane.source, [unknown.token])
  })
}

async function saveAnswer(
  db: Queryable,
  lane: Lane,
  { token, tokenId, block }: UnknownToken,
  info: TokenInfo | null,
): Promise<void> {
  const text = (value: unknown): string | null =>
    typeof value === 'string' ? storableText(value.slice(0, LONGEST_TEXT).replace(PADDING, '')) : null
  const decimals = info?.decimals ?? -1
  await db.rows(
    `insert into _token_info as i
       (source, token, token_id, name, symbol, decimals, asked_block, absent_before, present_before, failures)
     select source, token, token_id, $4, $5, $6, $7, case when not $8 then $7::bigint end, case when $8 then $7::bigint end, $9
     from ${versioned(lane.storeId, 'token_rows')}
     where source = $1 and token = $2 and token_id is not distinct from $3
     on conflict (token, source, token_id) do update set name = coalesce(excluded.name, i.name),
       symbol = coalesce(excluded.symbol, i.symbol), decimals = coalesce(excluded.decimals, i.decimals),
       asked_block = coalesce(excluded.asked_block, i.asked_block),
       absent_before = greatest(excluded.absent_before, i.absent_before),
       present_before = least(excluded.present_before, i.present_before),
       failures = (i.failures + 1) * excluded.failures, asked_at = now()`,
    [
      lane.source,
      token,
      tokenId,
      text(info?.name),
      text(info?.symbol),
      Number.isInteger(decimals) && decimals >= 0 && decimals <= MOST_DECIMALS ? decimals : null,
      info && block,
      info?.existedBefore ?? null,
      info ? 0 : 1,
    ],
  )
}

import { sameEvent } from '#sink/rows'
import { TOKEN_DETAILS } from '#sink/tokens'
import { allOf, literal } from './precheck.ts'
import { type CompiledRule, labelling, type Rulebook, ruleSql } from './rulebook.ts'

/**
 * An activity is worked out in two stages. `partiesSql` finds the pairs of account and transaction, by indexes when
 * the account is given. `detailSql` then reads one such pair, called `p`, and is paid for only where it is needed.
 */

const PLACE = 'source, tx_hash, block_number, block_time'

/** Sources with the same SQL share one copy of it. */
function groupBySql(books: Rulebook[], sqlOf: (book: Rulebook) => string[]): [sql: string, sources: string][] {
  const groups = new Map<string, Set<string>>()
  for (const book of books) {
    for (const sql of sqlOf(book)) groups.set(sql, (groups.get(sql) ?? new Set<string>()).add(book.source))
  }
  return [...groups].map(([sql, sources]) => [sql, [...sources].map(literal).join(', ')])
}

export function bySource(books: Rulebook[], otherwise: string, sqlOf: (book: Rulebook) => string | undefined): string {
  const cases = groupBySql(books, (book) => [sqlOf(book) ?? otherwise]).filter(([sql]) => sql !== otherwise)
  if (cases.length === 0) return otherwise
  return `case ${cases.map(([sql, sources]) => `when p.source in (${sources}) then ${sql}`).join(' ')} else ${otherwise} end`
}

/** The accounts that rules add. The lateral `p` makes the test's `$account` hold. */
function addedAccounts({ rules }: Rulebook): string[] {
  return rules
    .flatMap(({ present }) => present)
    .flatMap(({ steps, accounts }) =>
      accounts.map(
        ({ where, account }) => `select ${PLACE}, event_index, p.account
          from events e, lateral (select ${account} collate "C" as account) p
          where ${allOf([where, ...steps.map(({ sql }) => sql)])}`,
      ),
    )
}

/** An activity lies at its account's first row, even where a transaction runs over several blocks. */
export function partiesSql(books: Rulebook[], where = 'true'): string {
  const mentions = [
    `select ${PLACE}, event_index, from_address as account from transfers`,
    `select ${PLACE}, event_index, to_address from transfers`,
    `select ${PLACE}, event_index, _actor(kind, name, args, meta) from events`,
    ...['from_address', 'to_address', '_sponsor(meta) collate "C"'].map(
      (account) => `select ${PLACE}, null::bigint, ${account} from transactions`,
    ),
    ...groupBySql(books, addedAccounts).map(([sql, sources]) => `${sql} and source in (${sources})`),
  ]
  return `select source, account, tx_hash, min(block_number) as block_number, max(block_number) as last_block,
      min(block_time) as block_time, (min(array[block_number, event_index]))[2] as event_index
    from (${mentions.join('\n union all ')}) mentions
    where account is not null and ${where}
    group by source, account, tx_hash, case when tx_hash is null then array[block_number, event_index] end`
}

/** The transaction's rows `e` and `t`, what the account `moved`, and its `sums`. `offset 0` keeps lookups on their keys. */
export function contextSql(books: Rulebook[]): string {
  const span = bySource(books, '0', (book) => String(book.span))
  const own = `source = p.source and tx_hash = p.tx_hash
    and block_number between p.block_number - ${span} and p.last_block + ${span}`
  const isFee = bySource(books, 'false', ({ fees }) =>
    fees.length > 0 ? fees.map(({ steps }) => allOf(steps.map(({ sql }) => sql))).join(' or ') : undefined,
  )
  const countsValue = bySource(books, 'false', ({ native }) => String(native.count_value ?? false))
  return `with e as materialized (
      select *, (${isFee}) is true as is_fee from (
        select * from events where ${own}
        union all
        select * from events
        where p.tx_hash is null and source = p.source and block_number = p.block_number and event_index = p.event_index) e),
    t as materialized (select * from transactions where ${own}),
    moved as materialized (
      select * from (
        select x.*, e.is_fee from e, lateral (
          select block_number, event_index, transfer_index, token, token_id, from_address, to_address, amount
          from transfers x
          where x.source = e.source and ${sameEvent('x', 'e')} offset 0) x
        union all
        select block_number, null, 0, 'native', null, from_address, to_address, value, false from t
        where ${countsValue} and success and value > 0
        offset 0) moves
      where p.account in (from_address, to_address)),
    sums as materialized (
      select sent, token, token_id, sum(amount) as amount
      from moved, lateral (values (true, from_address), (false, to_address)) side (sent, holder)
      where holder = p.account and not is_fee
      group by sent, token, token_id)`
}

/** A JSON list of the amounts that a query gives as `token`, `token_id` and `amount`; null if it gives none. */
export function amountsSql(books: Rulebook[], query: string): string {
  const written = bySource(
    books,
    'null::jsonb',
    ({ coins, native }) => `${literal(JSON.stringify({ native, ...coins }))}::jsonb`,
  )
  const told = (key: 'symbol' | 'decimals', type: string): string =>
    `coalesce((written ->> '${key}')::${type}, k.${key})`
  return `(select jsonb_agg(jsonb_build_object('token', m.token, 'token_id', m.token_id, 'amount', m.amount::text,
        'symbol', ${told('symbol', 'text')}, 'decimals', ${told('decimals', 'integer')}) order by m.token, m.token_id)
      from (${query}) m
      cross join lateral (
        select ${written} -> coalesce(case when m.token = 'native' then m.token_id end, m.token) as written) w
      left join lateral (
        select symbol, decimals from ${TOKEN_DETAILS} k
        where k.token = m.token and k.source = p.source
          and (k.token_id is not distinct from m.token_id or k.token_id is null and k.token <> 'native')
        order by k.token_id limit 1) k on true)`
}

/** Where fees are transfers too, `transactions` tells of the same payment. Where a fee can be paid in several coins, or in none, `meta` lists them. */
const FEES = `
  select token, token_id, sum(case when from_address = p.account then amount else -amount end) as amount
  from moved where is_fee group by token, token_id
  union all
  select 'native', paid.denom, sum(paid.amount) from t, lateral (
    select meta ->> 'fee_denom' as denom, fee as amount where fee is not null and meta -> 'fee' is distinct from '[]'
    union all
    select denom, amount from jsonb_to_recordset(case when fee is null and jsonb_typeof(meta -> 'fee') = 'array'
      then meta -> 'fee' end) coin (denom text, amount numeric)) paid
  where coalesce(_sponsor(meta), from_address) = p.account and not exists (select from e where is_fee)
  group by paid.denom`

const SUCCESS = `coalesce((select bool_or(success) from t), (select bool_and(success) from e
  where not is_fee and (kind = 'event' or _actor(kind, name, args, meta) = p.account)))`

const FALLBACK = `coalesce(
  (select case when bool_and(from_address is null) then 'mint' when bool_and(to_address is null) then 'burn' else 'transfer' end
   from moved where not is_fee having count(*) > 0),
  case
    when exists (select from t where p.account = _sponsor(meta) and p.account not in (from_address, coalesce(to_address, '')))
      then 'fee'
    when exists (select from e where not is_fee) then 'contract_call'
    when exists (select from t where value > 0) then 'transfer'
    when exists (select from t) then 'contract_call'
    else 'fee'
  end)`

export function labelSql({ file, rule: { type, tag, description }, verified }: CompiledRule): string {
  return `${literal(JSON.stringify({ platform: file.platform ?? null, type, tag, description: description ?? null, verified }))}::jsonb`
}

/** One JSON object with all that is known of the activity `p`. */
export function detailSql(books: Rulebook[]): string {
  const label = bySource(books, 'null::jsonb', (book) => {
    const cases = labelling(book).map((rule) => `when ${ruleSql(rule)} then ${labelSql(rule)}`)
    return cases.length > 0 ? `case ${cases.join('\n')} end` : undefined
  })
  return `(${contextSql(books)}
    select jsonb_build_object(
      'success', ${SUCCESS},
      'sent', coalesce(${amountsSql(books, 'select * from sums where sent')}, '[]'),
      'received', coalesce(${amountsSql(books, 'select * from sums where not sent')}, '[]'),
      'fee', fees -> 0, 'fees', coalesce(fees, '[]'))
    || coalesce(${label}, jsonb_build_object(
      'platform', null, 'type', ${FALLBACK}, 'tag', 'transaction', 'description', null, 'verified', null))
    from (select ${amountsSql(books, FEES)} as fees offset 0) paid)`
}

import { allOf, type CompiledTest, literal } from './precheck.ts'
import { type CompiledRule, type Rulebook, ruleSql } from './rulebook.ts'
import type { AmountPlaces } from './rules.ts'
import { amountsSql, bySource, contextSql, labelSql } from './sql.ts'

/**
 * The actions of an activity `p`. A row is an action under the first rule whose first test it passes. Each of the
 * account's transfers then goes to exactly one action, or is one itself, so actions add up to their activity.
 */

const text = (json: string | undefined): string => (json ? `(${json} #>> '{}')` : 'null::text')

function amountSql(books: Rulebook[], { amount, token, token_id }: AmountPlaces): string {
  const query = `select ${token ? text(token) : `'native'::text`} as token, ${text(token_id)} as token_id,
    ${text(amount)} as amount`
  return `${amountsSql(books, `select * from (${query}) told where amount ~ '^-?[0-9]+$' and token is not null`)} -> 0`
}

/** The other tests look only at the row's own message. */
function matchSql(compiled: CompiledRule): string {
  const passes = ({ steps }: CompiledTest): string => allOf(steps.map(({ sql }) => sql))
  return ruleSql(compiled, (test) =>
    test === compiled.present[0]
      ? passes(test)
      : `exists (select from placed e where e.message is not distinct from own.message and ${passes(test)})`,
  )
}

function actionSql(books: Rulebook[], compiled: CompiledRule): string {
  const { from, to, details } = compiled.action
  const values = Object.entries(details).map(
    ([name, place]) =>
      `jsonb_build_object(${literal(name)}, ${typeof place === 'string' ? place : amountSql(books, place)})`,
  )
  return `${labelSql(compiled)} || jsonb_build_object('from', ${text(from)}, 'to', ${text(to)},
    'details', ${[`'{}'::jsonb`, ...values].join(' || ')})`
}

/**
 * A transfer belongs to the action of its own row. Failing that, within a message it belongs to the action whose rule
 * asks for its direction, or else comes first; and without messages, to the next action of the contract on its other side.
 */
const OWNER = `select a.block_number, a.event_index from matched a,
    lateral (select (a.block_number, a.event_index) = (m.block_number, m.event_index) as is_own) same
  where is_own or a.message = m.message or (a.message is null and a.contract in (m.from_address, m.to_address))
  order by is_own desc nulls last,
    case when a.message is not null then (case when m.from_address = p.account then a.sends else a.receives end) is not true end,
    case when a.message is not null then a.rank end,
    a.message is null and (a.block_number, a.event_index) < (m.block_number, m.event_index),
    abs(a.block_number - m.block_number),
    case when a.message is null then abs(a.event_index - m.event_index) else a.event_index end
  limit 1`

/** The context, with the rows that are `matched` and the transfers that they have `owned`. */
function matchingSql(books: Rulebook[]): string {
  const message = bySource(books, 'null::text', ({ messageKey }) => messageKey && `meta ->> ${literal(messageKey)}`)
  const match = bySource(books, 'null::jsonb', ({ rules }) => {
    const cases = rules.map((compiled, rank) => {
      const { sent: sends = false, received: receives = false } = compiled.rule
      return `when ${matchSql(compiled)} then jsonb_build_object('rank', ${rank}, 'sends', ${sends},
        'receives', ${receives}, 'action', ${actionSql(books, compiled)})`
    })
    return cases.length > 0 ? `case ${cases.join('\n')} end` : undefined
  })
  return `${contextSql(books)},
    placed as materialized (select *, ${message} as message from e where not is_fee),
    matched as materialized (
      select block_number, event_index, contract, message, found.*
      from (
        select e.*, ${match} as found from placed e, lateral (select e.message) own offset 0) tried,
        jsonb_to_record(tried.found) found (rank integer, sends boolean, receives boolean, action jsonb)
      where tried.found is not null),
    owned as materialized (
      select m.*, a.block_number as owner_block, a.event_index as owner_index
      from (select moved.*, placed.message from moved left join placed using (block_number, event_index)
            where not moved.is_fee) m
        left join lateral (${OWNER}) a on true)`
}

/** A JSON list, in the order of the chain. */
export function actionsSql(books: Rulebook[]): string {
  const side = (holder: string): string =>
    `coalesce(${amountsSql(
      books,
      `select token, token_id, sum(amount) as amount from owned o where o.${holder} = p.account and case
         when a.transfer_index is null then (o.owner_block, o.owner_index) = (a.block_number, a.event_index)
         else (o.block_number, o.event_index, o.transfer_index)
           is not distinct from (a.block_number, a.event_index, a.transfer_index) end
       group by token, token_id`,
    )}, '[]')`
  return `(${matchingSql(books)}
    select coalesce(jsonb_agg(action || jsonb_build_object('block_number', block_number, 'event_index', event_index::text,
        'sent', ${side('from_address')}, 'received', ${side('to_address')})
      order by block_number, event_index nulls first, transfer_index), '[]')
    from (
      select block_number, event_index, null::integer as transfer_index, action from matched
      union all
      select block_number, event_index, transfer_index, jsonb_build_object('platform', null,
        'type', case when from_address is null then 'mint' when to_address is null then 'burn' else 'transfer' end,
        'tag', 'transaction', 'description', null, 'verified', null,
        'from', from_address, 'to', to_address, 'details', '{}'::jsonb)
      from owned where owner_block is null) a)`
}

/** What a classifier is shown: the transaction's rows, and the account's transfers with the action that has each. */
export function evidenceSql(books: Rulebook[]): string {
  const amount = amountsSql(books, 'select o.token, o.token_id, o.amount')
  return `(${matchingSql(books)}
    select jsonb_build_object(
      'events', (select coalesce(jsonb_agg(jsonb_build_object('block_number', block_number,
          'event_index', event_index::text, 'contract', contract, 'kind', kind, 'name', name, 'args', args,
          'success', success, 'meta', meta) order by block_number, event_index), '[]') from e),
      'transaction', (select jsonb_build_object('from', from_address, 'to', to_address, 'meta', meta)
        from t order by block_number, tx_index limit 1),
      'transfers', (select coalesce(jsonb_agg((${amount} -> 0) || jsonb_build_object('block_number', block_number,
          'event_index', event_index::text, 'from', from_address, 'to', to_address,
          'owner', jsonb_build_object('block_number', owner_block, 'event_index', owner_index::text))
        order by block_number, event_index nulls first, transfer_index), '[]') from owned o)))`
}

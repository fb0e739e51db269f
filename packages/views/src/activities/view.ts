import type { ViewDefinition } from '../files/definition.ts'
import { literal } from './precheck.ts'
import type { Rulebook } from './rulebook.ts'
import { detailSql, partiesSql } from './sql.ts'

/** Keeps the detail in one column, which PostgreSQL then works out only after a sort and a limit. */
export const ACTIVITY_ROWS = '_activity_rows'

const AMOUNTS =
  "a list of { token, token_id, amount, symbol, decimals }, with each token's exact sum in its smallest unit"

const COLUMNS = {
  source: 'The name of the source in the config.',
  account: 'Whose activity it is. A filter on it uses indexes.',
  block_number: 'The first block in which the transaction concerns the account.',
  tx_index: "The transaction's position in that block; null unless it is kept in transactions.",
  event_index: 'The first event that concerns the account; null if only the transaction does.',
  block_time: 'When the block was made.',
  tx_hash: 'The transaction; null where there is none.',
  success: 'Whether it took effect; null when unknown.',
  platform: 'The protocol of the rule that matched; null if none did.',
  type: "The rule's type, or else transfer, mint, burn, contract_call or fee.",
  tag: "The rule's category, or else transaction.",
  description: "The rule's description.",
  verified:
    'False when the rule takes events from any contract, so that anyone could have caused the label. Null without a rule.',
  sent: `What left the account, fees aside: ${AMOUNTS}.`,
  received: `What reached the account: ${AMOUNTS}.`,
  fee: 'The fee that the account paid, in the smallest unit of fee_token; null if it paid none or it is unknown.',
  fee_token: 'The token of the fee: native, or a contract.',
}

export const ACTIVITIES_COMMENTS = {
  description: 'What each transaction meant for each account in it. Filter it by account.',
  columns: COLUMNS,
}

function define(name: string, description: string | null, sql: string, extras: string[] = []): ViewDefinition {
  return {
    name,
    origin: 'pack core/activities',
    description,
    columnList: '',
    query: { sql, line: 1 },
    extras: extras.map((extra) => ({ sql: extra, line: 1 })),
    refreshSeconds: null,
  }
}

/** Plain views, so that a change of rules, a reorg and a new version show at once. */
export function activityViews(books: Rulebook[]): ViewDefinition[] {
  const rows = `select source, account, block_number,
      (select min(tx_index) from transactions t
       where t.source = p.source and t.block_number = p.block_number and t.tx_hash = p.tx_hash) as tx_index,
      event_index, block_time, tx_hash, ${detailSql(books)} as detail
    from (${partiesSql(books)}) p`
  const activities = `select source, account, block_number, tx_index, event_index, block_time, tx_hash, success,
      platform, type, tag, description, verified, sent, received,
      (d.fee ->> 'amount')::numeric as fee, d.fee ->> 'token' as fee_token
    from ${ACTIVITY_ROWS}, jsonb_to_record(detail) d (success boolean, platform text, type text, tag text,
      description text, verified boolean, sent jsonb, received jsonb, fee jsonb)`
  const comments = Object.entries(COLUMNS).map(
    ([name, text]) => `comment on column activities.${name} is ${literal(text)}`,
  )
  return [
    define(ACTIVITY_ROWS, null, rows),
    define('activities', ACTIVITIES_COMMENTS.description, activities, comments),
  ]
}

import type { ViewDefinition } from '../files/definition.ts'
import { actionsSql, evidenceSql } from './actions-sql.ts'
import { literal } from './precheck.ts'
import type { Rulebook } from './rulebook.ts'
import { detailSql, partiesSql } from './sql.ts'

/** Keeps the detail in one column, which PostgreSQL then works out only after a sort and a limit. */
export const ACTIVITY_ROWS = '_activity_rows'

/** The same rows with their actions. It is apart, so that a query which wants none does not plan them. */
export const ACTION_ROWS = '_activity_action_rows'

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
  fee_token_id: 'Which coin the fee is in, on a chain that has several; otherwise null.',
  fees: `The whole fee, of which fee is the first part when it was paid in several coins: ${AMOUNTS}.`,
}

const ACTION_COLUMNS = {
  source: COLUMNS.source,
  account: COLUMNS.account,
  block_number: COLUMNS.block_number,
  tx_index: COLUMNS.tx_index,
  block_time: COLUMNS.block_time,
  tx_hash: COLUMNS.tx_hash,
  action_index: "Position among the activity's actions, from 0.",
  event_index: 'The event or call that it comes from; null if it comes from the transaction itself.',
  platform: COLUMNS.platform,
  type: "The rule's type, or else transfer, mint or burn.",
  tag: COLUMNS.tag,
  description: COLUMNS.description,
  verified: COLUMNS.verified,
  from_address: 'Who acted or paid; null for a mint, or when the rule does not say.',
  to_address: 'The other party; null for a burn, or when the rule does not say.',
  details: "The values that the rule names, such as a vote's proposal.",
  sent: `What left the account in this action: ${AMOUNTS}.`,
  received: `What reached the account in this action: ${AMOUNTS}.`,
}

export const ACTIVITY_COMMENTS = {
  activities: {
    description: 'What each transaction meant for each account in it. Filter it by account.',
    columns: COLUMNS,
  },
  activity_actions: {
    description:
      'The steps of each activity, such as an approval and then a swap. Their amounts add up to those of the activity. Filter it by account.',
    columns: ACTION_COLUMNS,
  },
}

function definePublic(name: keyof typeof ACTIVITY_COMMENTS, sql: string): ViewDefinition {
  const { description, columns } = ACTIVITY_COMMENTS[name]
  const comments = Object.entries(columns).map(
    ([column, text]) => `comment on column ${name}.${column} is ${literal(text)}`,
  )
  return define(name, description, sql, comments)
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
    standsAlone: true,
  }
}

/** Plain views, so that a change of rules, a reorg and a new version show at once. */
export function activityViews(books: Rulebook[]): ViewDefinition[] {
  const rows = `select source, account, block_number,
      (select min(tx_index) from transactions t
       where t.source = p.source and t.block_number = p.block_number and t.tx_hash = p.tx_hash) as tx_index,
      event_index, block_time, tx_hash, ${detailSql(books)} as detail, last_block
    from (${partiesSql(books)}) p`
  const activities = `select source, account, block_number, tx_index, event_index, block_time, tx_hash, success,
      platform, type, tag, description, verified, sent, received,
      (fees #>> '{0,amount}')::numeric as fee, fees #>> '{0,token}' as fee_token,
      fees #>> '{0,token_id}' as fee_token_id, fees
    from ${ACTIVITY_ROWS}, jsonb_to_record(detail) d (success boolean, platform text, type text, tag text,
      description text, verified boolean, sent jsonb, received jsonb, fees jsonb)`
  const actionRows = `select source, account, block_number, tx_index, event_index, block_time, tx_hash, detail,
      ${actionsSql(books)} as actions, ${evidenceSql(books)} as evidence
    from ${ACTIVITY_ROWS} p`
  const actions = `select source, account, block_number, tx_index, block_time, tx_hash,
      (place - 1)::integer as action_index, a.event_index, platform, type, tag, description, verified,
      "from" as from_address, "to" as to_address, details, sent, received
    from ${ACTION_ROWS}, jsonb_array_elements(actions) with ordinality listed (action, place),
      jsonb_to_record(action) a (event_index bigint, platform text, type text, tag text, description text,
        verified boolean, "from" text, "to" text, details jsonb, sent jsonb, received jsonb)`
  return [
    define(ACTIVITY_ROWS, null, rows),
    definePublic('activities', activities),
    define(ACTION_ROWS, null, actionRows),
    definePublic('activity_actions', actions),
  ]
}

import type { VNode } from 'preact'
import type { Activity, ActivityAmount, CallOptions, Listing } from '#client'
import { api } from '../../lib/api.ts'
import { NOTHING } from '../../lib/format.ts'
import { Address, TokenAmount, TransactionLink } from '../../ui/names.tsx'
import { type Column, Table } from '../../ui/table.tsx'
import { Badge, Time } from '../../ui/values.tsx'

/** What the route and the SQL view have in common. Only the route gives a fee its symbol and decimals. */
type Row = Pick<Activity, (typeof SHARED)[number]> & Partial<Pick<Activity, 'fees'>>

const SHARED = [
  'source',
  'account',
  'block_time',
  'tx_hash',
  'success',
  'platform',
  'type',
  'description',
  'verified',
  'sent',
  'received',
] as const
const UNVERIFIED = 'The rule takes this event from any contract, so anyone could have caused the label.'

/** The view has no index on the hash, so it needs the accounts. */
export function activitiesIn(hash: string, accounts: string[], options: CallOptions): Pick<Listing<Row>, 'page'> {
  if (accounts.length === 0) return { page: async () => ({ data: [], next_cursor: null, limit: 0 }) }
  return api.rows<Row>('activities', { where: { account: accounts, tx_hash: hash }, select: [...SHARED] }, options)
}

function Amounts({ source, list }: { source: string; list: ActivityAmount[] }): VNode {
  if (list.length === 0) return <span class="muted nothing">{NOTHING}</span>
  return (
    <>
      {list.map((moved) => (
        <div key={`${moved.token} ${moved.token_id}`}>
          <TokenAmount source={source} {...moved} />
        </div>
      ))}
    </>
  )
}

function Label({ activity: { type, platform, description, verified, success } }: { activity: Row }): VNode {
  return (
    <span title={description ?? undefined}>
      <strong class="label">{type.replaceAll('_', ' ')}</strong> <span class="muted">{platform}</span>{' '}
      {verified === false && <Badge word="unverified" title={UNVERIFIED} />}{' '}
      {success === false && <Badge word="failed" />}
    </span>
  )
}

/** What tells the rows apart: an account's transactions, or a transaction's accounts. */
const TOLD_APART: Record<'tx_hash' | 'account', Column<Row>[]> = {
  tx_hash: [
    { title: 'Transaction', cell: (row) => <TransactionLink source={row.source} hash={row.tx_hash} /> },
    { title: 'Source', cell: (row) => row.source },
    { title: 'Time (UTC)', class: 'number', cell: (row) => <Time at={row.block_time} /> },
  ],
  account: [{ title: 'Account', cell: (row) => <Address source={row.source} address={row.account} /> }],
}

export function ActivityTable({ rows, by }: { rows: Row[]; by: 'tx_hash' | 'account' }): VNode {
  const amounts = (title: string, listOf: (row: Row) => ActivityAmount[]): Column<Row>[] =>
    rows.some((row) => listOf(row).length > 0)
      ? [{ title, class: 'number whole', cell: (row) => <Amounts source={row.source} list={listOf(row)} /> }]
      : []
  return (
    <Table
      rows={rows}
      columns={[
        { title: 'Activity', class: 'whole', cell: (row) => <Label activity={row} /> },
        ...TOLD_APART[by],
        ...amounts('Sent', (row) => row.sent),
        ...amounts('Received', (row) => row.received),
        ...amounts('Fee', ({ fees = [] }) => fees),
      ]}
    />
  )
}

import type { VNode } from 'preact'
import type { CallOptions, Listing, Page } from '#client'
import { api } from '../lib/api.ts'
import { NOTHING } from '../lib/format.ts'
import { type Column, Table } from '../ui/table.tsx'
import { Amount, Badge, Ref, Time } from '../ui/values.tsx'

interface Moved {
  token: string
  token_id: string | null
  amount: string
  symbol: string | null
  decimals: number | null
}

/** What the route and the SQL view have in common. Only the route gives a fee its symbol and decimals. */
interface Activity {
  source: string
  account: string
  block_time: string
  tx_hash: string | null
  success: boolean | null
  platform: string | null
  type: string
  description: string | null
  verified: boolean | null
  sent: Moved[]
  received: Moved[]
  fee?: Moved | null
}

const SHARED = 'source account block_time tx_hash success platform type description verified sent received'.split(' ')
const UNVERIFIED = 'The rule takes this event from any contract, so anyone could have caused the label.'

export function activitiesOf(account: string, limit: number, options: CallOptions): Pick<Listing<Activity>, 'page'> {
  const route = `/v1/accounts/${encodeURIComponent(account)}/activities`
  return { page: (cursor) => api.request<Page<Activity>>('GET', route, { ...options, query: { limit, cursor } }) }
}

export function activitiesIn(hash: string, limit: number, options: CallOptions): Listing<Activity> {
  return api.rows<Activity>('activities', { where: { tx_hash: hash }, select: SHARED, limit }, options)
}

function Amounts({ list }: { list: Moved[] }): VNode {
  if (list.length === 0) return <span class="muted">{NOTHING}</span>
  return (
    <>
      {list.map((moved) => (
        <div key={`${moved.token} ${moved.token_id}`}>
          <Amount {...moved} /> {(moved.decimals === null || !moved.symbol) && <Ref to={moved.token} />}{' '}
          <bdi class="muted">{moved.token_id !== moved.symbol && moved.token_id}</bdi>
        </div>
      ))}
    </>
  )
}

function Label({ activity: { type, platform, description, verified, success } }: { activity: Activity }): VNode {
  return (
    <span title={description ?? undefined}>
      <strong class="label">{type.replaceAll('_', ' ')}</strong> <span class="muted">{platform}</span>{' '}
      {verified === false && <Badge word="unverified" title={UNVERIFIED} />}{' '}
      {success === false && <Badge word="failed" />}
    </span>
  )
}

/** `by` is what tells the rows apart: an account's transactions, or a transaction's accounts. */
export function ActivityTable({ rows, by }: { rows: Activity[]; by: 'tx_hash' | 'account' }): VNode {
  const amounts = (title: string, listOf: (row: Activity) => Moved[]): Column<Activity>[] =>
    rows.some((row) => listOf(row).length > 0)
      ? [{ title, class: 'number whole', cell: (row) => <Amounts list={listOf(row)} /> }]
      : []
  return (
    <Table
      rows={rows}
      columns={[
        { title: 'Activity', class: 'whole', cell: (row) => <Label activity={row} /> },
        { title: by === 'account' ? 'Account' : 'Transaction', cell: (row) => <Ref to={row[by]} /> },
        { title: 'Source', cell: (row) => row.source },
        { title: 'Time (UTC)', class: 'number', cell: (row) => <Time at={row.block_time} /> },
        ...amounts('Sent', (row) => row.sent),
        ...amounts('Received', (row) => row.received),
        ...amounts('Fee', ({ fee }) => (fee ? [fee] : [])),
      ]}
    />
  )
}

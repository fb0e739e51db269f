import type { VNode } from 'preact'
import type {
  CallOptions,
  CountedPage,
  EventFilter,
  Listing,
  Transaction,
  TransactionFilter,
  Transfer,
  TransferFilter,
} from '#client'
import { api } from '../../lib/api.ts'
import { href } from '../../lib/route.ts'
import { EventTable } from '../../ui/event-table.tsx'
import { Address, BlockLink, TokenAmount, TransactionLink } from '../../ui/names.tsx'
import { Section } from '../../ui/subject.tsx'
import { type Column, except, Table, usePages } from '../../ui/table.tsx'
import { Badge, Time } from '../../ui/values.tsx'

export const ROWS_A_PAGE = 20
export const REFRESH_MS = 10_000

const MOST_COUNTED = 100_000

export const PARTIAL = 'The token is older than the index, so this is the sum of only the indexed transfers.'
const UNSURE = 'The node cannot tell whether every transfer of the token is indexed.'

export function Coverage({ partial }: { partial: boolean | null }): VNode {
  if (partial === false) return <Badge word="complete" />
  return <Badge word={partial ? 'partial' : 'unknown'} title={partial ? PARTIAL : UNSURE} />
}

export function NativeAmount({ source, amount }: { source: string; amount: string | null }): VNode | null {
  return amount === null ? null : <TokenAmount source={source} token="native" token_id={null} amount={amount} />
}

interface ListProps<Filter> {
  title: string
  filter: Filter & { order?: 'asc' }
  /** As for `Section`. */
  empty?: string
  /** The titles of columns that the page already tells. */
  without?: string[]
}

function placeColumns<Row extends Transfer | Transaction>(): Column<Row>[] {
  return [
    { title: 'Transaction', cell: (row) => <TransactionLink source={row.source} hash={row.tx_hash} /> },
    { title: 'Source', cell: (row) => row.source },
    {
      title: 'Block',
      class: 'number extra',
      cell: (row) => <BlockLink source={row.source} block={row.block_number} />,
    },
    { title: 'Time (UTC)', class: 'number', cell: (row) => <Time at={row.block_time} /> },
  ]
}

const paged = <Filter,>(filter: Filter): Filter & { limit: number } => ({ ...filter, limit: ROWS_A_PAGE })

/** With `account`, in the chain's spelling, each row says which way it went. */
export function Transfers({
  filter,
  without,
  account,
  ...card
}: ListProps<TransferFilter> & { account?: string }): VNode {
  const pages = usePages((options) => api.transfers(paged(filter), options), [filter], REFRESH_MS)
  const way = ({ from_address: from, to_address: to }: Transfer): VNode | false =>
    [from, to].includes(account ?? '') && <Badge word={from === to ? 'self' : to === account ? 'in' : 'out'} />
  const columns: Column<Transfer>[] = [
    ...placeColumns<Transfer>(),
    {
      title: 'From',
      class: 'lead',
      cell: (row) => <Address source={row.source} address={row.from_address} none="Minted" />,
    },
    {
      title: 'To',
      class: 'double',
      cell: (row) => <Address source={row.source} address={row.to_address} none="Burned" />,
    },
    ...(account ? [{ title: 'Way', class: 'extra', cell: way }] : []),
    { title: 'Amount', class: 'number whole', cell: (row) => <TokenAmount {...row} /> },
  ]
  return (
    <Section<Transfer> {...card} pages={pages}>
      {(rows) => <Table rows={rows} rowKey={({ id }) => id} columns={except(columns, without)} />}
    </Section>
  )
}

export function Transactions({ filter, without, ...card }: ListProps<TransactionFilter>): VNode {
  const pages = usePages((options) => api.transactions(paged(filter), options), [filter], REFRESH_MS)
  const columns: Column<Transaction>[] = [
    ...placeColumns<Transaction>(),
    { title: 'From', class: 'lead', cell: (row) => <Address source={row.source} address={row.from_address} /> },
    { title: 'To', cell: (row) => <Address source={row.source} address={row.to_address ?? row.created_contract} /> },
    { title: 'Status', cell: ({ success }) => success !== null && <Badge word={success ? 'succeeded' : 'failed'} /> },
    { title: 'Value', class: 'number whole', cell: (row) => <NativeAmount source={row.source} amount={row.value} /> },
    { title: 'Fee', class: 'number whole', cell: (row) => <NativeAmount source={row.source} amount={row.fee} /> },
  ]
  return (
    <Section<Transaction> {...card} pages={pages}>
      {(rows) => <Table rows={rows} rowKey={({ id }) => id} columns={except(columns, without)} />}
    </Section>
  )
}

export function Events({ filter, without, ...card }: ListProps<EventFilter>): VNode {
  const pages = usePages((options) => api.events(paged(filter), options), [filter], REFRESH_MS)
  const { source, contract, tx_hash: hash } = filter
  const more = contract && (
    <a href={href('events', { source: String(source), contract: String(contract) })}>Filter or follow live</a>
  )
  return (
    <Section {...card} pages={pages} actions={more}>
      {(rows) => <EventTable events={rows} without={without} opened={!!hash && rows.length <= 3} />}
    </Section>
  )
}

/** The first page, with an exact total unless there is too much to count. */
export async function counted<Row>(
  list: (exact: { exact_count: boolean }) => Listing<Row, CountedPage<Row>>,
): Promise<CountedPage<Row>> {
  const page = await list({ exact_count: false }).page()
  return page.approximate && page.total < MOST_COUNTED ? list({ exact_count: true }).page() : page
}

/** Whether a source keeps any transaction that matches. */
export async function hasTransactions(filter: TransactionFilter, options: CallOptions): Promise<boolean> {
  return (await api.transactions({ ...filter, limit: 1 }, options).page()).data.length > 0
}

import type { ComponentChildren, VNode } from 'preact'
import { ApiError, type Balance, type CallOptions, type Page, type Token, type Trace, type Transfer } from '#client'
import { api, ROOT } from '../lib/api.ts'
import { count, plural } from '../lib/format.ts'
import { href } from '../lib/route.ts'
import { useLoad } from '../lib/use-load.ts'
import { EventTable } from '../ui/event-table.tsx'
import { Icon } from '../ui/icon.tsx'
import { Card, PageHead } from '../ui/layout.tsx'
import { Await, Empty, Loading } from '../ui/states.tsx'
import { type Paged, Table, usePages } from '../ui/table.tsx'
import { Amount, Badge, Ref, Time } from '../ui/values.tsx'
import { ActivityTable, activitiesIn } from './activities.tsx'
import { TraceCard } from './trace.tsx'

const limit = 20
/** Only such text is worth a question to the nodes. */
const HASH = /^(0x)?[\da-f]{64}$/i
const PARTIAL = 'The token is older than the index, so this is the sum of only the indexed transfers.'
const UNSURE = 'The node cannot tell whether every transfer of the token is indexed.'

const isBlank = ({ value, error, isFirst }: Paged<Page<unknown>>): boolean => isFirst && !error && !value?.data.length

interface SectionProps<Row> {
  title: string
  pages: Paged<Page<Row> & { total?: number; approximate?: boolean }>
  actions?: ComponentChildren
  children(rows: Row[]): ComponentChildren
}

/** Shown once it has something to say. */
function Section<Row>({ title, pages, actions, children }: SectionProps<Row>): VNode | null {
  if (isBlank(pages)) return null
  const { total, approximate } = pages.value ?? {}
  return (
    <Card
      title={title}
      note={total !== undefined && `${approximate ? 'About ' : ''}${plural(total, 'row')}`}
      actions={actions}
    >
      <Await data={pages}>{({ data }) => children(data)}</Await>
      {pages.pager}
    </Card>
  )
}

function BalanceTable({ rows, by }: { rows: Balance[]; by: 'token' | 'holder' }): VNode {
  const coverage = ({ partial }: Balance): VNode =>
    partial === false ? (
      <Badge word="complete" />
    ) : (
      <Badge word={partial ? 'partial' : 'unknown'} title={partial ? PARTIAL : UNSURE} />
    )
  return (
    <>
      <Table
        rows={rows}
        columns={[
          { title: by === 'token' ? 'Token' : 'Holder', cell: (row) => <Ref to={row[by]} /> },
          { title: 'Source', cell: (row) => row.source },
          ...(rows.some((row) => row.token_id !== null)
            ? [{ title: 'Token id', cell: (row: Balance) => row.token_id }]
            : []),
          { title: 'Changed in block', class: 'number', cell: (row) => count(row.block_number) },
          { title: 'Balance', class: 'number whole', cell: (row) => <Amount {...row} /> },
          { title: 'History', cell: coverage },
        ]}
      />
      {rows.some(({ partial }) => partial) && <p class="footnote muted">Partial: {PARTIAL.replace('The', 'the')}</p>}
    </>
  )
}

function Holders({ token: { source, token, token_id, name, symbol } }: { token: Token }): VNode {
  const query = { source, token_id: token_id ?? undefined, limit: 10 }
  const pages = usePages((options) => api.holders(token, query, options), [])
  return (
    <Section<Balance> title={`Holders of ${name ?? symbol ?? token_id ?? 'the token'} on ${source}`} pages={pages}>
      {(rows) => <BalanceTable rows={rows} by="holder" />}
    </Section>
  )
}

function TransferTable({ rows }: { rows: Transfer[] }): VNode {
  const token = [...new Set(rows.map((row) => row.token))]
  const tokens = useLoad(
    async (options) => (token.length > 0 ? (await api.tokens({ token, limit: 1_000 }, options).page()).data : []),
    token,
  )
  const amount = (row: Transfer): VNode => {
    const known = tokens.value?.find(
      (one) => one.source === row.source && one.token === row.token && (one.token_id ?? row.token_id) === row.token_id,
    )
    return <Amount amount={row.amount} decimals={known?.decimals} symbol={known?.symbol} />
  }
  return (
    <Table
      rows={rows}
      columns={[
        { title: 'Transaction', cell: (row) => <Ref to={row.tx_hash} /> },
        { title: 'Source', cell: (row) => row.source },
        { title: 'From', cell: (row) => <Ref to={row.from_address} none="Minted" /> },
        { title: 'To', cell: (row) => <Ref to={row.to_address} none="Burned" /> },
        {
          title: 'Token',
          cell: (row) => (
            <>
              <Ref to={row.token} /> <span class="muted">{row.token_id}</span>
            </>
          ),
        },
        { title: 'Time (UTC)', class: 'number', cell: (row) => <Time at={row.block_time} /> },
        { title: 'Amount', class: 'number whole', cell: amount },
      ]}
    />
  )
}

async function traceOf(text: string, options: CallOptions): Promise<Trace | null> {
  if (!HASH.test(text)) return null
  return api.trace(text, {}, options).catch((error: unknown) => {
    if (error instanceof ApiError && error.code === 'not_found') return null
    throw error
  })
}

/** The same text can be a contract, an account and a hash, so it is looked up as each. */
function Results({ text }: { text: string }): VNode {
  const inTransaction = usePages((options) => api.events({ tx_hash: text, order: 'asc', limit }, options), [])
  const moved = usePages((options) => api.transfers({ tx_hash: text, order: 'asc', limit }, options), [])
  const ofContract = usePages((options) => api.events({ contract: text, limit }, options), [])
  const balances = usePages((options) => api.balances(text, { limit }, options), [])
  const transfers = usePages((options) => api.transfers({ address: text, limit }, options), [])
  const history = usePages((options) => api.activities(text, { limit: 10 }, options), [])
  const tokens = usePages((options) => api.tokens({ token: text, limit: 5 }, options), [])
  const trace = useLoad((options) => traceOf(text, options), [])
  const named = [trace.value?.from, ...(moved.value?.data ?? []).flatMap((row) => [row.from_address, row.to_address])]
  const accounts = [...new Set(named.filter((account) => typeof account === 'string'))].sort()
  const parties = usePages((options) => activitiesIn(text, accounts, options), accounts)

  const lists = [inTransaction, moved, ofContract, balances, history, transfers, tokens]
  const failure = lists.find(({ error }) => error)?.error
  if (failure && lists.every(({ error }) => error)) {
    const reload = (): void => {
      for (const lookup of [...lists, trace]) lookup.reload()
    }
    return <Await data={{ error: failure, reload }}>{() => null}</Await>
  }
  const isWaiting = [...lists, trace].some(({ value, error }) => value === undefined && !error)
  const follow = <a href={href('events', { contract: text })}>Follow live</a>
  const download = (
    <a class="button" href={`${ROOT}v1/accounts/${encodeURIComponent(text)}/activities?format=csv`} download>
      <Icon name="download" />
      CSV
    </a>
  )
  return (
    <>
      {(trace.value || trace.error) && <TraceCard trace={trace} />}
      <Section title="Activities in the transaction" pages={parties}>
        {(rows) => <ActivityTable rows={rows} by="account" />}
      </Section>
      <Section title="Events of the transaction" pages={inTransaction}>
        {(rows) => <EventTable events={rows} opened={rows.length <= 3} />}
      </Section>
      <Section title="Transfers in the transaction" pages={moved}>
        {(rows) => <TransferTable rows={rows} />}
      </Section>
      <Section title="Balances" pages={balances}>
        {(rows) => <BalanceTable rows={rows} by="token" />}
      </Section>
      <Section title="Activities" pages={history} actions={download}>
        {(rows) => <ActivityTable rows={rows} by="tx_hash" />}
      </Section>
      <Section title="Transfers" pages={transfers}>
        {(rows) => <TransferTable rows={rows} />}
      </Section>
      <Section title="Events of the contract" pages={ofContract} actions={follow}>
        {(rows) => <EventTable events={rows} />}
      </Section>
      <Await data={{ ...tokens, value: tokens.value?.data ?? [] }}>
        {(rows) => rows.map((token) => <Holders key={JSON.stringify(token)} token={token} />)}
      </Await>
      {tokens.pager}
      {isWaiting && (
        <div class="card">
          <Loading />
        </div>
      )}
      {!isWaiting && !trace.value && !trace.error && lists.every(isBlank) && (
        <div class="card">
          <Empty icon="search" title="Nothing found">
            No indexed contract, token holder or transaction matches. Give a whole address or hash, or a contract's name
            from the config.
          </Empty>
        </div>
      )}
    </>
  )
}

export function SearchPage({ text }: { text: string }): VNode {
  return (
    <>
      <PageHead title="Search" note={<bdi class="mono">{text}</bdi>} />
      {text ? <Results text={text} /> : <Empty icon="search" title="Search for a contract, account or transaction" />}
    </>
  )
}

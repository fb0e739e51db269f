import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import type { Activity, Balance, CallOptions, Finding, Status, Token } from '#client'
import { api, ROOT } from '../../lib/api.ts'
import { count, estimate, tame } from '../../lib/format.ts'
import { contractHref, type TokenKey, tokenHref } from '../../lib/links.ts'
import { useTokens } from '../../lib/names.ts'
import type { Route } from '../../lib/route.ts'
import { useLoad } from '../../lib/use-load.ts'
import { Icon } from '../../ui/icon.tsx'
import { Tiles } from '../../ui/layout.tsx'
import { BlockLink, shortAddress, TokenAmount } from '../../ui/names.tsx'
import { Await } from '../../ui/states.tsx'
import { dayTile, Missing, Section, SubjectHead, Tabs, tabOf } from '../../ui/subject.tsx'
import { Table, usePages } from '../../ui/table.tsx'
import { Badge } from '../../ui/values.tsx'
import { ActivityTable } from './activities.tsx'
import { BalanceChart } from './history.tsx'
import {
  Coverage,
  counted,
  hasTransactions,
  PARTIAL,
  REFRESH_MS,
  ROWS_A_PAGE,
  Transactions,
  Transfers,
} from './tables.tsx'

const BALANCES_A_PAGE = 10

function BalanceTable({ rows }: { rows: Balance[] }): VNode {
  const tokenOf = useTokens(rows)
  return (
    <>
      <Table
        rows={rows}
        rowKey={(row) => tokenHref(row)}
        columns={[
          {
            title: 'Token',
            cell: (row) => (
              <a href={tokenHref(tokenOf(row) ?? row)}>
                <bdi class="name">{tame(tokenOf(row)?.name || row.symbol || shortAddress(row.token), 32)}</bdi>
              </a>
            ),
          },
          { title: 'Source', cell: (row) => row.source },
          {
            title: 'Changed in block',
            class: 'number extra',
            cell: (row) => <BlockLink source={row.source} block={row.block_number} />,
          },
          { title: 'Balance', class: 'number whole', cell: (row) => <TokenAmount {...row} /> },
          { title: 'History', cell: (row) => <Coverage partial={row.partial} /> },
        ]}
      />
      {rows.some(({ partial }) => partial) && <p class="footnote muted">Partial: {PARTIAL.replace('The', 'the')}</p>}
    </>
  )
}

/** `among` are tokens that the account holds or has lately moved. */
function History({ account, among, status }: { account: string; among: TokenKey[]; status?: Status }): VNode | null {
  const tokenOf = useTokens(among)
  const [chosen, setChosen] = useState<Token>()
  const known = [...among.flatMap((key) => tokenOf(key) ?? []), ...(chosen ? [chosen] : [])]
  const tokens = new Map(known.map((one) => [tokenHref(one), one]))
  const token = tokens.get(chosen ? tokenHref(chosen) : '') ?? known[0]
  if (!token) return null
  const picker = (
    <select
      class="picker"
      aria-label="Token"
      value={tokenHref(token)}
      onChange={(event) => setChosen(tokens.get(event.currentTarget.value))}
    >
      {[...tokens].map(([key, one]) => (
        <option key={key} value={key}>
          {/* The symbol comes last, where it cannot reorder or push out what tells it from an imitation. */}
          {one.source}, {shortAddress(one.token === 'native' ? (one.token_id ?? one.token) : one.token)}
          {one.symbol && `: ${tame(one.symbol)}`}
        </option>
      ))}
    </select>
  )
  const isCurrent = status?.sources.find(({ name }) => name === token.source)?.state === 'live'
  return <BalanceChart account={account} token={token} isCurrent={isCurrent} picker={picker} />
}

function Activities({ account }: { account: string }): VNode {
  const pages = usePages((options) => api.activities(account, { limit: ROWS_A_PAGE }, options), [], REFRESH_MS)
  const download = (
    <a class="button" href={`${ROOT}v1/accounts/${encodeURIComponent(account)}/activities?format=csv`} download>
      <Icon name="download" />
      CSV
    </a>
  )
  return (
    <Section<Activity> title="Activities" pages={pages} actions={download} empty="No activity">
      {(rows) => <ActivityTable rows={rows} by="tx_hash" />}
    </Section>
  )
}

/** What is found at the address, and the two ends of its transfers. */
async function outline(address: string, options: CallOptions) {
  const [findings, newest, oldest, keepsTransactions] = await Promise.all([
    api.search(address, { limit: 100 }, options),
    counted((exact) => api.transfers({ address, ...exact, limit: ROWS_A_PAGE }, options)),
    api.transfers({ address, limit: 1, order: 'asc' }, options).page(),
    hasTransactions({ address }, options),
  ])
  const ofType = (wanted: Finding['type']): Finding[] => findings.filter(({ type, exact }) => type === wanted && exact)
  const accounts = ofType('account')
  const contracts = ofType('contract').filter(({ id }) => id === (accounts[0]?.id ?? address))
  return { accounts, contracts, newest, first: oldest.data[0], keepsTransactions }
}

function AccountView({ address, route, status }: { address: string; route: Route; status?: Status }): VNode {
  const known = useLoad((options) => outline(address, options), [], 3 * REFRESH_MS)
  const balances = usePages((options) => api.balances(address, { limit: BALANCES_A_PAGE }, options), [], REFRESH_MS)
  const { accounts = [], contracts = [] } = known.value ?? {}
  const account = accounts[0]?.id ?? address
  const sources = accounts.map(({ source }) => source)
  return (
    <>
      <SubjectHead
        icon="account"
        title="Account"
        id={account}
        tags={sources.map((source) => <Badge key={source} word={source} plain />)}
      >
        {contracts.map(({ source, id }) => (
          <a key={source} class="button" href={contractHref(source, id)}>
            Contract on {source}
          </a>
        ))}
      </SubjectHead>
      <Await data={known}>
        {({ newest, first, keepsTransactions }) => {
          if (accounts.length === 0 && newest.data.length === 0) {
            return (
              <Missing title="Nothing is indexed for this account">
                No indexed transfer, transaction or activity names it.
              </Missing>
            )
          }
          const tabs = ['Activities', 'Transfers', ...(keepsTransactions ? ['Transactions'] : [])]
          const tab = tabOf(route, tabs)
          return (
            <>
              <Tiles
                tiles={[
                  ['Transfers', estimate(newest.total, newest.approximate), 'Sent and received'],
                  ['Sources', count(sources.length), 'On which it is active'],
                  dayTile('First transfer', first, ({ source }) => `on ${source}`),
                  dayTile('Last transfer', newest.data[0], ({ source }) => `on ${source}`),
                ]}
              />
              <Section<Balance> title="Balances" pages={balances} empty="It holds no indexed token">
                {(rows) => <BalanceTable rows={rows} />}
              </Section>
              <History account={account} among={[...(balances.value?.data ?? []), ...newest.data]} status={status} />
              <Tabs route={route} tabs={tabs} />
              {tab === 'Activities' && <Activities account={account} />}
              {tab === 'Transfers' && (
                <Transfers title={tab} filter={{ address }} account={account} empty="No transfers" />
              )}
              {tab === 'Transactions' && <Transactions title={tab} filter={{ address }} empty="No transactions" />}
            </>
          )
        }}
      </Await>
    </>
  )
}

export function AccountPage({ route, status }: { route: Route; status?: Status }): VNode {
  const address = route.params.address?.trim()
  return address ? (
    <AccountView address={address} route={route} status={status} />
  ) : (
    <Missing title="The link names no account" />
  )
}

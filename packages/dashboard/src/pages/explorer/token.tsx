import type { VNode } from 'preact'
import type { Balance } from '#client'
import { api } from '../../lib/api.ts'
import { count, estimate, NOTHING, percent, tame } from '../../lib/format.ts'
import { contractHref, findingHref, tokenHref } from '../../lib/links.ts'
import { useContract } from '../../lib/names.ts'
import { href, type Route } from '../../lib/route.ts'
import { useLoad } from '../../lib/use-load.ts'
import { Card, Tiles } from '../../ui/layout.tsx'
import { Address, BlockLink, ItemId } from '../../ui/names.tsx'
import { Await, Notice } from '../../ui/states.tsx'
import { Missing, Section, SubjectHead, Tabs, tabOf } from '../../ui/subject.tsx'
import { type Column, Table, usePages } from '../../ui/table.tsx'
import { Amount, Badge, Time } from '../../ui/values.tsx'
import { TokenCharts } from './history.tsx'
import { counted, REFRESH_MS, ROWS_A_PAGE, Transfers } from './tables.tsx'
import { type CountedToken, Supply, TokenTable } from './tokens.tsx'

const TOTALS_MS = 30_000

type Holding = Pick<Balance, 'holder' | 'amount'> & Partial<Pick<Balance, 'token_id' | 'block_number'>>

function Share({ amount, of }: { amount: string; of: string }): VNode {
  const share = Number(amount) / Number(of)
  return (
    <span class="progress">
      <progress value={share} aria-label="Share of the supply" />
      {percent(share)}
    </span>
  )
}

/** A collection's holders have their items added up, unless each item is asked for. */
function Holders({ token, byItem }: { token: CountedToken; byItem?: boolean }): VNode {
  const { source, token_id: id, totals, decimals, partial } = token
  const isSummed = !!totals?.items && !byItem
  const limit = ROWS_A_PAGE
  const pages = usePages(
    (options) =>
      isSummed
        ? api.rows<Holding>('top_holders', { where: { source, token: token.token }, order: 'rank', limit }, options)
        : api.holders(token.token, { source, token_id: id ?? undefined, limit }, options),
    [isSummed],
    isSummed ? undefined : REFRESH_MS,
  )
  const shown: Holding[] = pages.value?.data ?? []
  const columns: (Column<Holding> | false)[] = [
    byItem
      ? { title: 'Item', cell: (row) => <ItemId id={row.token_id ?? ''} /> }
      : {
          title: 'Rank',
          class: 'muted rank',
          cell: (row) => count((pages.number - 1) * limit + shown.indexOf(row) + 1),
        },
    { title: 'Holder', class: 'double', cell: (row) => <Address source={source} address={row.holder} /> },
    !isSummed && {
      title: 'Changed in block',
      class: 'number extra',
      cell: (row) => <BlockLink source={source} block={row.block_number ?? null} />,
    },
    {
      title: 'Balance',
      class: 'number',
      cell: (row) => (
        <Amount amount={row.amount} decimals={decimals ?? (totals?.supply === String(totals?.items) ? 0 : null)} />
      ),
    },
    // Of a partial token, the supply may be less than one balance.
    !byItem &&
      !partial &&
      !!totals && { title: 'Share', class: 'double', cell: (row) => <Share amount={row.amount} of={totals.supply} /> },
  ]
  return (
    <Section<Holding> title={byItem ? 'Items' : 'Holders'} pages={pages} empty="Nobody holds it">
      {(rows) => <Table rows={rows} columns={columns.filter((column) => column !== false)} />}
    </Section>
  )
}

/** Other tokens with this symbol. On another chain it may be the same asset; on this one it is not. */
function Namesakes({ token }: { token: CountedToken }): VNode | null {
  const symbol = token.symbol?.trim().slice(0, 100)
  const { value = [] } = useLoad(
    async (options) => (symbol ? api.search(symbol, { quick: true, limit: 100 }, options) : []),
    [symbol],
  )
  const others = value.filter(
    (one) =>
      one.type === 'token' &&
      one.symbol?.trim().toLowerCase() === symbol?.toLowerCase() &&
      findingHref(one) !== tokenHref(token),
  )
  const elsewhere = others.filter(({ source, listed }) => source !== token.source && listed)
  return (
    <>
      {others.some(({ source }) => source === token.source) && (
        <Notice tone="warn">
          <span>
            Another token on {token.source} has the same symbol, so go by the address.{' '}
            <a href={href('search', { q: symbol })}>See them all</a>
          </span>
        </Notice>
      )}
      {elsewhere.length > 0 && (
        <div class="chips">
          <span class="muted">The same symbol on</span>
          {elsewhere.map((one) => (
            <a key={findingHref(one)} href={findingHref(one)} title={one.id}>
              {one.source}
            </a>
          ))}
        </div>
      )}
    </>
  )
}

function TokenView({ token, route }: { token: CountedToken; route: Route }): VNode {
  const { source, name, symbol, decimals, totals, partial, token_id: id } = token
  const isNative = token.token === 'native'
  const contract = useContract(source, token.token)
  const filter = { source, token: token.token, token_id: id ?? undefined }
  const { value: moved } = useLoad(
    (options) => counted((exact) => api.transfers({ ...filter, ...exact, limit: 1 }, options)),
    [],
    TOTALS_MS,
  )
  const tabs = ['Holders', 'Transfers', ...(totals?.items ? ['Items'] : [])]
  const tab = tabOf(route, tabs)
  const tags = (
    <>
      {name && symbol && <bdi class="symbol muted">{tame(symbol)}</bdi>}
      <Badge word={source} plain />
      {contract === null && !isNative && (
        <Badge word="unlisted" title="The config does not list it, and anyone can choose any name." />
      )}
    </>
  )
  return (
    <>
      <SubjectHead
        icon="token"
        title={tame(name || symbol || contract?.name || 'Unnamed token', 60)}
        tags={tags}
        id={isNative ? id : token.token}
      >
        {!isNative && (
          <a class="button" href={contractHref(source, token.token)}>
            Contract
          </a>
        )}
      </SubjectHead>
      <Namesakes token={token} />
      {partial && (
        <Notice tone="warn">
          <span>
            This token is older than the index. Its supply, holders and balances count only the transfers from block{' '}
            {count(token.indexed_from)} on.
          </span>
        </Notice>
      )}
      <Tiles
        tiles={[
          ['Supply', <Supply key="" token={token} />, 'Minted less burned'],
          ['Holders', count(totals?.holders ?? null), 'With a balance above zero'],
          [
            'Transfers',
            moved ? estimate(moved.total, moved.approximate) : NOTHING,
            <>
              Last at <Time at={moved?.data[0]?.block_time ?? null} />
            </>,
          ],
          ['Decimals', count(decimals), decimals === null ? 'Not known' : 'Digits after the point'],
        ]}
      />
      <TokenCharts token={token} />
      <Tabs route={route} tabs={tabs} />
      {tab === 'Transfers' ? (
        <Transfers title="Transfers" filter={filter} without={['Source']} empty="No transfers" />
      ) : (
        <Holders key={tab} token={token} byItem={tab === 'Items'} />
      )}
    </>
  )
}

export function TokenPage({ route }: { route: Route }): VNode {
  const { source, token, id } = route.params
  const found = useLoad(
    async (options) =>
      token ? (await api.tokens({ source, token, token_id: id, totals: true, limit: 25 }, options).page()).data : [],
    [],
    TOTALS_MS,
  )
  return (
    <Await data={found}>
      {(rows) => {
        if (rows.length === 1) return <TokenView token={rows[0] as CountedToken} route={route} />
        return (
          <>
            <SubjectHead icon="token" title="Token" id={token} />
            {rows.length > 1 ? (
              <Card title="Which one?">
                <TokenTable rows={rows} />
              </Card>
            ) : (
              <Missing title="No transfer of this token is indexed">
                <a href={href('tokens')}>See the tokens that have one</a>
              </Missing>
            )}
          </>
        )
      }}
    </Await>
  )
}

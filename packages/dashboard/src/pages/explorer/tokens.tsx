import type { VNode } from 'preact'
import type { Status, Token, TokenTotals } from '#client'
import { api } from '../../lib/api.ts'
import { count, NOTHING, plural, tame } from '../../lib/format.ts'
import { tokenHref } from '../../lib/links.ts'
import type { Params } from '../../lib/route.ts'
import { PageHead } from '../../ui/layout.tsx'
import { shortAddress, TokenLink } from '../../ui/names.tsx'
import { AmountChoice, Section } from '../../ui/subject.tsx'
import { Table, usePages } from '../../ui/table.tsx'
import { Amount } from '../../ui/values.tsx'
import { SourceFilter } from './source-filter.tsx'
import { Coverage, REFRESH_MS } from './tables.tsx'

export type CountedToken = Token & { totals?: TokenTotals }

export function Supply({ token: { totals, decimals } }: { token: CountedToken }): VNode {
  if (!totals) return <>{NOTHING}</>
  const isOfItems = totals.items > 0 && totals.supply === String(totals.items)
  return isOfItems ? <span>{plural(totals.items, 'item')}</span> : <Amount amount={totals.supply} decimals={decimals} />
}

export function TokenTable({ rows }: { rows: CountedToken[] }): VNode {
  return (
    <Table
      rows={rows}
      rowKey={(row) => tokenHref(row)}
      columns={[
        { title: 'Token', class: 'strong', cell: (row) => <TokenLink {...row} /> },
        {
          title: 'Name',
          class: 'double',
          cell: ({ name }) => (name ? <bdi title={name}>{tame(name, 32)}</bdi> : <span class="muted">{NOTHING}</span>),
        },
        { title: 'Source', cell: (row) => row.source },
        {
          title: 'Address',
          class: 'extra',
          cell: ({ token }) => (
            <bdi class="mono muted" title={token}>
              {shortAddress(token)}
            </bdi>
          ),
        },
        { title: 'Decimals', class: 'number extra', cell: (row) => count(row.decimals) },
        { title: 'Holders', class: 'number', cell: (row) => count(row.totals?.holders ?? null) },
        { title: 'Supply', class: 'number whole', cell: (row) => <Supply token={row} /> },
        { title: 'History', class: 'extra', cell: (row) => <Coverage partial={row.partial} /> },
      ]}
    />
  )
}

export function TokensPage({ params: { source }, status }: { params: Params; status?: Status }): VNode {
  const pages = usePages(
    (options) => api.tokens({ source, totals: true, limit: 25 }, options),
    [source],
    3 * REFRESH_MS,
  )
  return (
    <>
      <PageHead title="Tokens" note="Every token with an indexed transfer. To find one by its symbol or name, search.">
        <SourceFilter page="tokens" source={source} status={status} />
        <AmountChoice />
      </PageHead>
      <Section<CountedToken> title="Indexed tokens" pages={pages} empty="No token has been transferred yet">
        {(rows) => <TokenTable rows={rows} />}
      </Section>
    </>
  )
}

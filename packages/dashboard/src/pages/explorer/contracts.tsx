import type { VNode } from 'preact'
import type { Contract, Status } from '#client'
import { api } from '../../lib/api.ts'
import { count, estimate, NOTHING } from '../../lib/format.ts'
import { contractHref } from '../../lib/links.ts'
import { href, type Params } from '../../lib/route.ts'
import { PageHead } from '../../ui/layout.tsx'
import { Address, shortAddress } from '../../ui/names.tsx'
import { Section } from '../../ui/subject.tsx'
import { Table, usePages } from '../../ui/table.tsx'
import { Time } from '../../ui/values.tsx'
import { SourceFilter } from './source-filter.tsx'

type Busy = Record<'source' | 'contract' | 'day' | 'events' | 'transactions', string>

function ContractTable({ rows }: { rows: Contract[] }): VNode {
  const link = ({ source, name, address }: Contract): VNode => {
    const id = address ?? name
    return <a href={id ? contractHref(source, id) : href('events', { source })}>{name ?? <i>Unnamed</i>}</a>
  }
  const where = ({ address, pattern }: Contract): VNode =>
    pattern === '*' ? (
      <>Any contract</>
    ) : (
      <bdi class="mono" title={address ?? undefined}>
        {address ? shortAddress(address) : pattern}
      </bdi>
    )
  return (
    <Table
      rows={rows}
      columns={[
        { title: 'Contract', class: 'strong', cell: link },
        { title: 'Source', cell: (row) => row.source },
        { title: 'Address', class: 'muted', cell: where },
        { title: 'Standards', cell: (row) => row.standards.join(', ') },
        {
          title: 'Events',
          class: 'number',
          cell: ({ totals }) => (totals ? estimate(totals.events, totals.approximate) : NOTHING),
        },
        { title: 'Last event (UTC)', class: 'number', cell: ({ totals }) => <Time at={totals?.last_time ?? null} /> },
      ]}
    />
  )
}

/** A pattern does not say which contracts it has met. */
function Busiest({ source }: { source: string[] }): VNode {
  const query = { where: { source }, order: '-day,-events', limit: 10 }
  const pages = usePages((options) => api.rows<Busy>('daily_activity', query, options), [source])
  return (
    <Section<Busy> title="Busiest contracts, day by day" pages={pages}>
      {(rows) => (
        <Table
          rows={rows}
          columns={[
            { title: 'Contract', cell: (row) => <Address source={row.source} address={row.contract} isContract /> },
            { title: 'Source', cell: (row) => row.source },
            { title: 'Day (UTC)', cell: (row) => row.day },
            { title: 'Events', class: 'number', cell: (row) => count(Number(row.events)) },
            { title: 'Transactions', class: 'number', cell: (row) => count(Number(row.transactions)) },
          ]}
        />
      )}
    </Section>
  )
}

export function ContractsPage({ params: { source }, status }: { params: Params; status?: Status }): VNode {
  const pages = usePages((options) => api.contracts({ source, totals: true, limit: 25 }, options), [source])
  const withPatterns = new Set(pages.value?.data.filter(({ pattern }) => pattern !== null).map((row) => row.source))
  return (
    <>
      <PageHead title="Contracts" note="What the config names, and what was added while running.">
        <SourceFilter page="contracts" source={source} status={status} />
      </PageHead>
      <Section<Contract> title="Indexed contracts" pages={pages} empty="No contracts yet">
        {(rows) => <ContractTable rows={rows} />}
      </Section>
      {withPatterns.size > 0 && <Busiest source={[...withPatterns]} />}
    </>
  )
}

import type { VNode } from 'preact'
import type { CallOptions, ChainEvent } from '#client'
import { api } from '../../lib/api.ts'
import { count, estimate } from '../../lib/format.ts'
import { accountHref } from '../../lib/links.ts'
import { href, type Route } from '../../lib/route.ts'
import { useLoad } from '../../lib/use-load.ts'
import { Tiles } from '../../ui/layout.tsx'
import { Await } from '../../ui/states.tsx'
import { dayTile, Missing, Section, SubjectHead, Tabs, tabOf } from '../../ui/subject.tsx'
import { usePages } from '../../ui/table.tsx'
import { Badge } from '../../ui/values.tsx'
import { ActivityChart } from './history.tsx'
import { counted, Events, hasTransactions, REFRESH_MS, Transactions, Transfers } from './tables.tsx'
import { type CountedToken, TokenTable } from './tokens.tsx'

const inBlock = (event: ChainEvent): string => `in block ${count(event.block_number)}`

async function outline(source: string, contract: string, options: CallOptions) {
  const [{ data: entries }, newest, oldest, isCalled, held] = await Promise.all([
    api.contracts({ source, contract }, options).page(),
    counted((exact) => api.events({ source, contract, ...exact, limit: 1 }, options)),
    api.events({ source, contract, limit: 1, order: 'asc' }, options).page(),
    hasTransactions({ source, to: contract }, options),
    api.transfers({ source, address: contract, limit: 1 }, options).page(),
  ])
  const named = entries.filter(({ name }) => name === contract)
  const isGroup = named.length > 1 || named[0]?.address === null
  const own = entries.filter(({ address }) => address !== null)
  const entry = named[0] ?? own.find(({ name }) => name !== null) ?? own[0] ?? entries[0]
  const address = isGroup ? null : (entry?.address ?? newest.data[0]?.contract ?? contract)
  return { entry, address, newest, first: oldest.data[0], isCalled, hasTransfers: held.data.length > 0 }
}

/** Typed views are named after their contract. */
function TypedViews({ name }: { name: string }): VNode | null {
  const { value = [] } = useLoad((options) => api.views(options), [])
  const views = value.filter((view) => view.name.startsWith(`${name.toLowerCase()}_`))
  if (views.length === 0) return null
  return (
    <div class="chips">
      <span class="muted">Views</span>
      {views.map((view) => (
        <a key={view.name} href={href('views', { name: view.name })}>
          {view.name}
        </a>
      ))}
    </div>
  )
}

function ContractView({ source, contract, route }: { source: string; contract: string; route: Route }): VNode {
  const known = useLoad((options) => outline(source, contract, options), [], 3 * REFRESH_MS)
  const tokens = usePages((options) => api.tokens({ source, token: contract, totals: true, limit: 5 }, options), [])
  return (
    <Await data={known}>
      {({ entry, address, newest, first, isCalled, hasTransfers }) => {
        const isOwnName = address === null || entry?.address === address
        const tags = [
          source,
          ...(isOwnName || !entry?.name ? [] : [`one of ${entry.name}`]),
          ...(entry?.standards ?? []),
        ]
        const tabs = ['Events', ...(isCalled ? ['Transactions'] : []), ...(hasTransfers ? ['Transfers'] : [])]
        const tab = tabOf(route, tabs)
        const [last] = newest.data
        return (
          <>
            <SubjectHead
              icon="contract"
              title={(isOwnName && entry?.name) || 'Contract'}
              id={address ?? entry?.pattern}
              tags={tags.map((tag) => <Badge key={tag} word={tag} plain />)}
            >
              {address && hasTransfers && (
                <a class="button" href={accountHref(address)}>
                  Balances
                </a>
              )}
            </SubjectHead>
            {entry?.name && <TypedViews name={entry.name} />}
            {!last && !isCalled && !hasTransfers ? (
              <Missing title={entry ? 'No event of this contract is indexed yet' : 'This contract is not indexed'}>
                {!entry && (
                  <>
                    To index it, run <code>chainsink add</code>.
                  </>
                )}
              </Missing>
            ) : (
              <>
                <Tiles
                  tiles={[
                    ['Events', estimate(newest.total, newest.approximate), 'Logs, calls and state changes'],
                    dayTile('First event', first, inBlock),
                    dayTile('Last event', last, inBlock),
                  ]}
                />
                <Section<CountedToken> title="Its tokens" pages={tokens}>
                  {(rows) => <TokenTable rows={rows} />}
                </Section>
                {address && <ActivityChart source={source} contract={address} />}
                {tabs.length > 1 && <Tabs route={route} tabs={tabs} />}
                {tab === 'Events' && (
                  <Events
                    title="Events of the contract"
                    filter={{ source, contract }}
                    without={address ? ['Source', 'Contract'] : ['Source']}
                    empty="No events"
                  />
                )}
                {tab === 'Transactions' && (
                  <Transactions
                    title="Transactions sent to it"
                    filter={{ source, to: contract }}
                    without={['Source']}
                    empty="No transactions"
                  />
                )}
                {tab === 'Transfers' && (
                  <Transfers
                    title="Transfers from or to it"
                    filter={{ source, address: contract }}
                    account={address ?? undefined}
                    without={['Source']}
                    empty="No transfers"
                  />
                )}
              </>
            )}
          </>
        )
      }}
    </Await>
  )
}

export function ContractPage({ route }: { route: Route }): VNode {
  const { source, address } = route.params
  if (!source || !address) return <Missing title="The link does not name a source and a contract" />
  return <ContractView source={source} contract={address} route={route} />
}

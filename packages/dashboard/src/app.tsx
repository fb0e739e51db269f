import type { VNode } from 'preact'
import { useErrorBoundary, useLayoutEffect, useRef, useState } from 'preact/hooks'
import { ApiError, type Client } from '#client'
import { isWalletSession } from './lib/api.ts'
import { href, type Route, useRoute } from './lib/route.ts'
import { useStatus } from './lib/use-status.ts'
import { AdminPage } from './pages/admin/index.tsx'
import { BoardPage } from './pages/board/index.tsx'
import { ConsolePage } from './pages/console/index.tsx'
import { EventsPage } from './pages/events.tsx'
import { AccountPage } from './pages/explorer/account.tsx'
import { BlockPage } from './pages/explorer/block.tsx'
import { ContractPage } from './pages/explorer/contract.tsx'
import { ContractsPage } from './pages/explorer/contracts.tsx'
import { TokenPage } from './pages/explorer/token.tsx'
import { TokensPage } from './pages/explorer/tokens.tsx'
import { TransactionPage } from './pages/explorer/transaction.tsx'
import { OverviewPage } from './pages/overview.tsx'
import { OwnKeysPage } from './pages/own-keys.tsx'
import { SearchPage } from './pages/search.tsx'
import { ViewsPage } from './pages/views.tsx'
import { TopBar, titleOf } from './top-bar.tsx'
import { DevBanner } from './ui/dev-banner.tsx'
import type { Children } from './ui/layout.tsx'
import { Empty, Notice, Problem } from './ui/states.tsx'
import { AmountForm } from './ui/values.tsx'

/** These are about one thing, which their parameters name. Another thing is another page, and another tab is not. */
const SUBJECT_PAGES = ['token', 'contract', 'account', 'block', 'transaction']

/** Keeps the bar usable if a page meets data that it cannot draw. */
function Boundary({ children }: Children): VNode {
  const [error, reset] = useErrorBoundary()
  return error ? <Problem error={error} retry={reset} /> : <div class="page">{children}</div>
}

function Outage({ error, hasData }: { error: Error; hasData: boolean }): VNode {
  if (error instanceof ApiError && error.code === 'unauthorized') {
    return (
      <Notice>
        <span>You are signed out: the session or its key has ended.</span>
        <button type="button" onClick={() => location.reload()}>
          Sign in
        </button>
      </Notice>
    )
  }
  return (
    <Notice>
      <span>
        {error.message} {hasData && 'What you see may be out of date.'} Trying again…
      </span>
    </Notice>
  )
}

export function App(): VNode {
  const route = useRoute()
  const status = useStatus()
  const dev = status.value?.dev
  // In memory alone, so that the key is gone with the tab and no other page of this origin can read it.
  const [admin, setAdmin] = useState<Client['admin']>()
  const amountForm = useState<'Whole' | 'Raw'>('Whole')
  const main = useRef<HTMLElement>(null)
  const place = SUBJECT_PAGES.includes(route.page) ? href(route.page, { ...route.params, tab: undefined }) : route.page

  useLayoutEffect(() => {
    document.title = `${titleOf(route.page)} · chainsink`
    scrollTo(0, 0)
  }, [place])

  function pageOf({ page, params }: Route): VNode {
    if (page === '') return <OverviewPage status={status} />
    if (page === 'events') return <EventsPage params={params} status={status.value} />
    if (page === 'board') return <BoardPage params={params} />
    if (page === 'sql') return <ConsolePage params={params} />
    if (page === 'views') return <ViewsPage params={params} />
    if (page === 'tokens') return <TokensPage params={params} status={status.value} />
    if (page === 'contracts') return <ContractsPage params={params} status={status.value} />
    if (page === 'token') return <TokenPage route={route} />
    if (page === 'contract') return <ContractPage route={route} />
    if (page === 'account') return <AccountPage route={route} status={status.value} />
    if (page === 'block') return <BlockPage params={params} status={status.value} />
    if (page === 'transaction') return <TransactionPage params={params} />
    if (page === 'search') return <SearchPage key={params.q} text={params.q?.trim() ?? ''} />
    if (page === 'keys' && isWalletSession()) return <OwnKeysPage />
    if (page === 'admin') return <AdminPage params={params} status={status} admin={admin} onUnlock={setAdmin} />
    return (
      <Empty title="There is no such page">
        <a href={href('')}>Go to the overview</a>
      </Empty>
    )
  }

  return (
    <>
      <button type="button" class="skip" onClick={() => main.current?.focus()}>
        Skip to content
      </button>
      <TopBar route={route} />
      <main ref={main} tabIndex={-1}>
        {status.error && <Outage error={status.error} hasData={!!status.value} />}
        {dev && <DevBanner dev={dev} />}
        {/* A new build may have other rows, views and columns, so the page loads again. */}
        <Boundary key={`${place} ${dev?.build}`}>
          <AmountForm.Provider value={amountForm}>{pageOf(route)}</AmountForm.Provider>
        </Boundary>
      </main>
    </>
  )
}

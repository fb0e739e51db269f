import type { VNode } from 'preact'
import { useErrorBoundary, useLayoutEffect, useRef, useState } from 'preact/hooks'
import { ApiError, type Client } from '#client'
import { href, type Route, useRoute } from './lib/route.ts'
import { useStatus } from './lib/use-status.ts'
import { AdminPage } from './pages/admin/index.tsx'
import { EventsPage } from './pages/events.tsx'
import { OverviewPage } from './pages/overview.tsx'
import { SearchPage } from './pages/search.tsx'
import { ViewsPage } from './pages/views.tsx'
import { TopBar, titleOf } from './top-bar.tsx'
import { DevBanner } from './ui/dev-banner.tsx'
import type { Children } from './ui/layout.tsx'
import { Empty, Notice, Problem } from './ui/states.tsx'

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
  const main = useRef<HTMLElement>(null)

  useLayoutEffect(() => {
    document.title = `${titleOf(route.page)} · chainsink`
    scrollTo(0, 0)
  }, [route.page])

  function pageOf({ page, params }: Route): VNode {
    if (page === '') return <OverviewPage status={status} />
    if (page === 'events') return <EventsPage params={params} status={status.value} />
    if (page === 'views') return <ViewsPage params={params} />
    if (page === 'search') return <SearchPage key={params.q} text={params.q ?? ''} />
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
        <Boundary key={`${route.page} ${dev?.build}`}>{pageOf(route)}</Boundary>
      </main>
    </>
  )
}

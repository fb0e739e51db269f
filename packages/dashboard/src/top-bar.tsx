import type { VNode } from 'preact'
import { useEffect, useRef } from 'preact/hooks'
import { ROOT } from './lib/api.ts'
import { go, href, type Route } from './lib/route.ts'
import { toggleTheme } from './lib/theme.ts'
import { onValues, VERBATIM } from './ui/form.tsx'
import { Icon } from './ui/icon.tsx'

const PAGES = [
  { page: '', title: 'Overview', icon: 'overview' },
  { page: 'events', title: 'Events', icon: 'events' },
  { page: 'views', title: 'Views', icon: 'views' },
  { page: 'admin', title: 'Admin', icon: 'admin' },
] as const

export function titleOf(name: string): string {
  return PAGES.find(({ page }) => page === name)?.title ?? (name === 'search' ? 'Search' : 'Not found')
}

function SearchBox({ text }: { text?: string }): VNode {
  const input = useRef<HTMLInputElement>(null)
  useEffect(() => {
    const focusOnSlash = (event: KeyboardEvent): void => {
      if (event.key !== '/' || event.ctrlKey || event.metaKey) return
      if ((event.target as Element).closest('input, select, dialog')) return
      event.preventDefault()
      input.current?.focus()
      input.current?.select()
    }
    addEventListener('keydown', focusOnSlash)
    return () => removeEventListener('keydown', focusOnSlash)
  }, [])
  useEffect(() => {
    if (input.current) input.current.value = text ?? ''
  }, [text])

  return (
    <form class="search" onSubmit={onValues((values) => values.q && go('search', values))}>
      <Icon name="search" />
      <input
        ref={input}
        type="search"
        name="q"
        aria-label="Search"
        aria-keyshortcuts="/"
        placeholder="Contract, account or transaction"
        {...VERBATIM}
      />
      <kbd>/</kbd>
    </form>
  )
}

export function TopBar({ route }: { route: Route }): VNode {
  return (
    <header class="top">
      <div>
        <a class="brand" href={href('')} aria-label="chainsink">
          <img src={`${ROOT}dashboard/icon.svg`} alt="" width={24} height={24} />
          <span>chainsink</span>
        </a>
        <nav aria-label="Pages">
          {PAGES.map(({ page, title, icon }) => (
            <a key={page} href={href(page)} aria-current={page === route.page ? 'page' : undefined}>
              <Icon name={icon} />
              {title}
            </a>
          ))}
        </nav>
        <SearchBox text={route.page === 'search' ? route.params.q : undefined} />
        <a class="button quiet extra" href={`${ROOT}docs`}>
          <Icon name="code" />
          API
        </a>
        <button type="button" class="quiet" aria-label="Switch between light and dark" onClick={toggleTheme}>
          <Icon name="theme" />
        </button>
      </div>
    </header>
  )
}

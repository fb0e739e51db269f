import type { VNode } from 'preact'
import { isWalletSession, ROOT } from './lib/api.ts'
import { href, type Route } from './lib/route.ts'
import { toggleTheme } from './lib/theme.ts'
import { Icon } from './ui/icon.tsx'
import { SearchBox } from './ui/search-box.tsx'

const PAGES = [
  { page: '', title: 'Overview', icon: 'overview' },
  { page: 'board', title: 'Boards', icon: 'board' },
  { page: 'tokens', title: 'Tokens', icon: 'token' },
  { page: 'contracts', title: 'Contracts', icon: 'contract' },
  { page: 'events', title: 'Events', icon: 'events' },
  { page: 'sql', title: 'SQL', icon: 'sql' },
  { page: 'views', title: 'Views', icon: 'views' },
  isWalletSession()
    ? ({ page: 'keys', title: 'My keys', icon: 'account' } as const)
    : ({ page: 'admin', title: 'Admin', icon: 'admin' } as const),
] as const

const OTHER_TITLES: Record<string, string> = {
  admin: 'Admin',
  search: 'Search',
  token: 'Token',
  contract: 'Contract',
  account: 'Account',
  block: 'Block',
  transaction: 'Transaction',
}

export function titleOf(name: string): string {
  return (
    PAGES.find(({ page }) => page === name)?.title ??
    (Object.hasOwn(OTHER_TITLES, name) ? (OTHER_TITLES[name] as string) : 'Not found')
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
            <a
              key={page}
              href={href(page)}
              aria-current={page === route.page || page === `${route.page}s` ? 'page' : undefined}
            >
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

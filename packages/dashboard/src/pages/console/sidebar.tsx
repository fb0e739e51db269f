import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import type { View } from '#client'
import { href } from '../../lib/route.ts'
import { type Saved, titleOf } from '../../lib/saved.ts'
import { VERBATIM } from '../../ui/form.tsx'
import { Icon } from '../../ui/icon.tsx'
import { Choice } from '../../ui/layout.tsx'
import { addressOf } from './address.ts'

interface SidebarProps {
  views?: View[]
  queries?: Saved['queries']
  /** The saved query that is open. */
  current?: string
  onPick(name: string): void
}

/** Analysts begin with these, so contracts' typed views must not bury them. */
const FIRST_VIEWS = [
  'token_transfers',
  'token_balances',
  'tokens',
  'events',
  'daily_token_volume',
  'daily_token_supply',
  'daily_activity',
  'top_holders',
]

const shortType = (type: string): string => type.replace('timestamp with time zone', 'timestamptz')

function ViewItem({ view, onPick }: { view: View } & Pick<SidebarProps, 'onPick'>): VNode {
  const [isOpen, setOpen] = useState(false)
  return (
    <li>
      <div>
        <button
          type="button"
          aria-label={`Columns of ${view.name}`}
          aria-expanded={isOpen}
          onClick={() => setOpen(!isOpen)}
        >
          <Icon name="chevron" />
        </button>
        <button type="button" title={view.description ?? view.name} onClick={() => onPick(view.name)}>
          <span class="clipped">{view.name}</span>
        </button>
      </div>
      {isOpen &&
        view.columns.map(({ name, type, description }) => (
          <button key={name} type="button" class="column" title={description ?? name} onClick={() => onPick(name)}>
            <span class="clipped">{name}</span> <span class="muted">{shortType(type)}</span>
          </button>
        ))}
    </li>
  )
}

/** The catalog, whose names go into the editor when pressed, and the saved queries. */
export function Sidebar({ views = [], queries, current, onPick }: SidebarProps): VNode {
  const [tab, setTab] = useState<'Catalog' | 'Saved'>(current ? 'Saved' : 'Catalog')
  const [wanted, setWanted] = useState('')
  const matches = (text: string): boolean => text.toLowerCase().includes(wanted.trim().toLowerCase())
  const first = FIRST_VIEWS.flatMap((name) => views.filter((view) => view.name === name))
  const found = [...new Set([...first, ...views])].filter((view) =>
    [view, ...view.columns].some(({ name }) => matches(name)),
  )
  const saved = queries?.data.filter((query) => matches(`${query.name} ${titleOf(query)}`)) ?? []
  const label = tab === 'Catalog' ? 'Find a view or column' : 'Find a saved query'
  return (
    <aside class="catalog" aria-label="Catalog and saved queries">
      <Choice label="List" options={['Catalog', 'Saved']} value={tab} onChange={setTab} />
      <input
        aria-label={label}
        placeholder={label}
        {...VERBATIM}
        onInput={(event) => setWanted(event.currentTarget.value)}
      />
      {tab === 'Catalog' ? (
        <ul>
          {found.map((view) => (
            <ViewItem key={view.name} view={view} onPick={onPick} />
          ))}
          {found.length === 0 && wanted && <li class="muted">Nothing has that name.</li>}
        </ul>
      ) : (
        <nav aria-label="Saved queries">
          {saved.map((query) => (
            <a
              key={query.name}
              href={href('sql', addressOf(query))}
              title={query.file}
              aria-current={query.name === current ? 'page' : undefined}
            >
              <span class="clipped">{titleOf(query)}</span>
            </a>
          ))}
          {saved.length === 0 && <p class="muted">{wanted ? 'Nothing has that name.' : 'No query is saved yet.'}</p>}
          {queries?.problems.map(({ file, message }) => (
            <p key={file} class="error">
              {message}
            </p>
          ))}
        </nav>
      )}
    </aside>
  )
}

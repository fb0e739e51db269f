// The parts of a page about one thing, such as a token or a block.
import type { ComponentChildren, VNode } from 'preact'
import { useContext, useEffect, useState } from 'preact/hooks'
import type { Page } from '#client'
import { clock, NOTHING, plural, utc } from '../lib/format.ts'
import { href, type Route } from '../lib/route.ts'
import { Icon, type IconName } from './icon.tsx'
import { Card, type Children, Choice, type Tile } from './layout.tsx'
import { Await, Empty } from './states.tsx'
import type { Paged } from './table.tsx'
import { AmountForm } from './values.tsx'

const COPIED_MS = 1_500

/** Browsers allow it only over HTTPS and on localhost. */
function Copy({ text }: { text: string }): VNode | null {
  const [copied, setCopied] = useState(false)
  if (!navigator.clipboard) return null
  const show = (): void => {
    setCopied(true)
    setTimeout(() => setCopied(false), COPIED_MS)
  }
  return (
    <button
      type="button"
      class="quiet copy"
      aria-label={copied ? 'Copied' : 'Copy'}
      onClick={() => navigator.clipboard.writeText(text).then(show, () => {})}
    >
      <Icon name={copied ? 'check' : 'copy'} />
    </button>
  )
}

export function AmountChoice(): VNode {
  const [form, setForm] = useContext(AmountForm)
  return <Choice label="Amounts" options={['Whole', 'Raw']} value={form} onChange={setForm} />
}

interface SubjectHeadProps extends Children {
  icon: IconName
  title: string
  /** Badges beside the title. */
  tags?: ComponentChildren
  /** Its address or hash. */
  id?: string | null
}

/** Its children are the page's actions. */
export function SubjectHead({ icon, title, tags, id, children }: SubjectHeadProps): VNode {
  useEffect(() => {
    document.title = `${title} · chainsink`
  }, [title])
  return (
    <header class="page-head subject">
      <div>
        <span class="emblem">
          <Icon name={icon} />
        </span>
        <div>
          <div class="actions">
            <h1>
              <bdi>{title}</bdi>
            </h1>
            {tags}
          </div>
          {id && (
            <p class="muted">
              <bdi class="mono">{id}</bdi> <Copy text={id} />
            </p>
          )}
        </div>
      </div>
      <div class="actions">
        {children}
        <AmountChoice />
      </div>
    </header>
  )
}

/** The tab that the address names, or else the first. */
export function tabOf<Tab extends string>({ params }: Route, tabs: Tab[]): Tab | undefined {
  return tabs.find((tab) => tab === params.tab) ?? tabs[0]
}

export function Tabs({ route, tabs }: { route: Route; tabs: string[] }): VNode {
  return (
    <nav class="tabs" aria-label="Lists">
      {tabs.map((tab) => (
        <a
          key={tab}
          href={href(route.page, { ...route.params, tab })}
          aria-current={tab === tabOf(route, tabs) ? 'page' : undefined}
        >
          {tab}
        </a>
      ))}
    </nav>
  )
}

interface SectionProps<Row> {
  title: string
  pages: Paged<Page<Row> & { total?: number; approximate?: boolean }>
  /** What to say when there are no rows. Without it, the card is then left out. */
  empty?: string
  actions?: ComponentChildren
  children(rows: Row[]): ComponentChildren
}

/** A card that pages through a listing. */
export function Section<Row>({ title, pages, empty, actions, children }: SectionProps<Row>): VNode | null {
  if (!empty && pages.isFirst && !pages.error && !pages.value?.data.length) return null
  const { total, approximate } = pages.value ?? {}
  return (
    <Card title={title} note={!!total && `${approximate ? 'About ' : ''}${plural(total, 'row')}`} actions={actions}>
      <Await data={pages}>
        {({ data }) => (data.length > 0 ? children(data) : <Empty title={empty ?? 'No more rows'} />)}
      </Await>
      {pages.pager}
    </Card>
  )
}

/** The day of a row, with its time and where it was below. */
export function dayTile<Row extends { block_time: string }>(
  title: string,
  row: Row | undefined,
  where: (row: Row) => string,
): Tile {
  return row
    ? [title, utc(row.block_time).slice(0, 10), `${clock(row.block_time)} UTC, ${where(row)}`]
    : [title, NOTHING, null]
}

export function Missing({ title, children }: Children & { title: string }): VNode {
  return (
    <div class="card">
      <Empty icon="search" title={title}>
        {children}
      </Empty>
    </div>
  )
}

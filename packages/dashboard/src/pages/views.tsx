import type { VNode } from 'preact'
import { useLayoutEffect, useRef, useState } from 'preact/hooks'
import type { JsonObject, View, ViewQuery } from '#client'
import { api } from '../lib/api.ts'
import { isNumeric } from '../lib/chart-spec.ts'
import { go, href, type Params } from '../lib/route.ts'
import { useLoad } from '../lib/use-load.ts'
import { Field, onValues } from '../ui/form.tsx'
import { Icon } from '../ui/icon.tsx'
import { Card, Choice, PageHead } from '../ui/layout.tsx'
import { Cell } from '../ui/result/cell.tsx'
import { Await, Empty } from '../ui/states.tsx'
import { type Column, Table, usePages } from '../ui/table.tsx'
import { QuickChart } from './quick-chart.tsx'

const ROWS_A_PAGE = 50
const SCROLL_MARGIN = 120
/** These stand first, so that contracts' typed views do not bury them. */
const MAIN_VIEWS = ['events', 'transfers', 'balances', 'tokens']
const OPERATORS: Record<string, string> = {
  '=': 'eq',
  '≠': 'ne',
  '>': 'gt',
  '≥': 'gte',
  '<': 'lt',
  '≤': 'lte',
  like: 'ilike',
  'is null': 'null',
}
/** A filter is kept in the address as `where.COLUMN.OPERATOR=value`. */
const FILTER = /^where\.(.+)\.(\w+)$/

function filtersIn(params: Params): Record<'key' | 'column' | 'operator' | 'value', string>[] {
  return Object.entries(params).flatMap(([key, value = '']) => {
    const [, column, operator] = FILTER.exec(key) ?? []
    return column && operator ? [{ key, column, operator, value }] : []
  })
}

function queryOf(params: Params): ViewQuery {
  const where = new Map<string, object>()
  for (const { column, operator, value } of filtersIn(params))
    where.set(column, { ...where.get(column), [operator]: value })
  return { where: Object.fromEntries(where), order: params.order }
}

function Rows({ view, params }: { view: View; params: Params }): VNode {
  const query = queryOf(params)
  const pages = usePages((options) => api.rows(view.name, { ...query, limit: ROWS_A_PAGE }, options), [query])
  const columns = view.columns.map((column): Column<JsonObject> => {
    const { name, type, description } = column
    const sort = params.order === name ? 'ascending' : params.order === `-${name}` ? 'descending' : undefined
    const order = sort === 'descending' ? name : sort ? undefined : `-${name}`
    const head = (
      <a href={href('views', { ...params, order })} title={[type, description].filter(Boolean).join(': ')}>
        {name}
      </a>
    )
    return {
      title: name,
      head,
      sort,
      class: isNumeric(type) ? 'number' : '',
      cell: (row) => <Cell value={row[name]} column={column} />,
    }
  })
  return (
    <>
      <Await data={pages}>
        {({ data }) =>
          data.length > 0 ? (
            <Table grid rows={data} columns={columns} />
          ) : (
            <Empty title={filtersIn(params).length > 0 ? 'No row matches' : 'No rows yet'} />
          )
        }
      </Await>
      {pages.pager}
    </>
  )
}

function Filters({ view, params }: { view: View; params: Params }): VNode {
  const add = ({ column, test = '=', value }: Params): void => {
    const operator = OPERATORS[test]
    go('views', { ...params, [`where.${column}.${operator}`]: value ?? (operator === 'null' ? 'true' : undefined) })
  }
  const signOf = (operator: string): string =>
    Object.keys(OPERATORS).find((sign) => OPERATORS[sign] === operator) ?? operator
  return (
    <form class="filters" aria-label="Filters" onSubmit={onValues(add)}>
      <Field name="column" label="Column" options={view.columns.map(({ name }) => name)} />
      <Field name="test" label="Test" options={Object.keys(OPERATORS)} />
      <Field name="value" label="Value" placeholder="With like, % is any text" />
      <div class="actions">
        <button type="submit">Add filter</button>
      </div>
      <div class="chips">
        {filtersIn(params).map(({ key, column, operator, value }) => (
          <a key={key} href={href('views', { ...params, [key]: undefined })} title="Remove this filter">
            <span class="clipped">
              {column} {signOf(operator)} {value}
            </span>
            <Icon name="close" />
          </a>
        ))}
      </div>
    </form>
  )
}

function ViewCard({ view, params }: { view: View; params: Params }): VNode {
  const mode = params.chart ? 'Chart' : 'Table'
  const setMode = (chosen: string): void =>
    go('views', { ...params, chart: chosen === 'Chart' ? (params.chart ?? 'bars') : undefined })
  const filters = Object.fromEntries(
    filtersIn(params).map(({ column, operator, value }) => [`${column}.${operator}`, value]),
  )
  const actions = (
    <>
      <Choice label="Show as" options={['Table', 'Chart']} value={mode} onChange={setMode} />
      <a class="button" href={api.csvUrl(view.name, queryOf(params))} download>
        <Icon name="download" />
        CSV
      </a>
    </>
  )
  return (
    <Card title={view.name} note={view.description} actions={actions}>
      <Filters view={view} params={params} />
      {mode === 'Table' ? (
        <Rows view={view} params={params} />
      ) : (
        <QuickChart view={view} params={params} filters={filters} />
      )}
    </Card>
  )
}

function Browser({ views, params }: { views: View[]; params: Params }): VNode {
  const [text, setText] = useState('')
  const name = params.name ?? 'events'
  const view = views.find((one) => one.name === name)
  const main = MAIN_VIEWS.flatMap((wanted) => views.filter((one) => one.name === wanted))
  const listed = [...new Set([...main, ...views])].filter((one) => one.name.includes(text.trim().toLowerCase()))
  const list = useRef<HTMLDivElement>(null)
  // A link may name a view that is far down the list.
  useLayoutEffect(() => {
    const current = list.current?.querySelector<HTMLElement>('[aria-current]')
    if (current) list.current?.scrollTo(current.offsetLeft - SCROLL_MARGIN, current.offsetTop - SCROLL_MARGIN)
  }, [])
  return (
    <div class="browser">
      <nav aria-label="Views">
        <input
          aria-label="Find a view"
          placeholder="Find a view"
          onInput={(event) => setText(event.currentTarget.value)}
        />
        <div ref={list}>
          {listed.map((one) => (
            <a
              key={one.name}
              href={href('views', { name: one.name })}
              title={one.name}
              class={one === main.at(-1) ? 'last-main' : undefined}
              aria-current={one === view ? 'page' : undefined}
            >
              {one.name}
            </a>
          ))}
          {listed.length === 0 && <p class="muted">No view has that name.</p>}
        </div>
      </nav>
      {view ? (
        <ViewCard key={name} view={view} params={params} />
      ) : (
        <div class="card">
          <Empty title={`There is no view called ${name}`}>Choose one from the list.</Empty>
        </div>
      )}
    </div>
  )
}

export function ViewsPage({ params }: { params: Params }): VNode {
  const views = useLoad((options) => api.views(options), [])
  return (
    <>
      <PageHead title="Views" note="Every view and table that SQL can read." />
      <Await data={views}>{(value) => <Browser views={value} params={params} />}</Await>
    </>
  )
}

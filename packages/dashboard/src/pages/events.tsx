import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { type ChainEvent, type EventFilter, newestFirst, type Status } from '#client'
import { api } from '../lib/api.ts'
import { plural, utc } from '../lib/format.ts'
import { go, href, type Params } from '../lib/route.ts'
import { FEED_LENGTH, useFeed } from '../lib/use-feed.ts'
import { EventTable } from '../ui/event-table.tsx'
import { Field, onValues } from '../ui/form.tsx'
import { Card, Choice, PageHead } from '../ui/layout.tsx'
import { Empty, Loading, Problem } from '../ui/states.tsx'
import { AmountChoice, Section } from '../ui/subject.tsx'
import { usePages } from '../ui/table.tsx'
import { Badge } from '../ui/values.tsx'

const ROWS_A_PAGE = 50

/** A date alone, or with a time, is UTC and includes the whole of its day, minute or second. The API judges all else. */
function limitOf(text: string | undefined, side: 'from' | 'to'): string | undefined {
  if (!text || !/^\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?)?$/.test(text)) return text
  const rest = side === 'from' ? '0000-00-00T00:00:00.000Z' : '0000-00-00T23:59:59.999Z'
  return text.replace(' ', 'T') + rest.slice(text.length)
}

function Past({ filter, params }: { filter: EventFilter; params: Params }): VNode {
  const order = params.order === 'asc' ? 'asc' : 'desc'
  const query = {
    ...filter,
    from_time: limitOf(params.from, 'from'),
    to_time: limitOf(params.to, 'to'),
    order,
  } as const
  const pages = usePages((options) => api.events({ ...query, limit: ROWS_A_PAGE }, options), [query])
  const actions = (
    <>
      <Choice
        label="Order"
        options={['Newest first', 'Oldest first']}
        value={order === 'asc' ? 'Oldest first' : 'Newest first'}
        onChange={(chosen) => go('events', { ...params, order: chosen === 'Oldest first' ? 'asc' : undefined })}
      />
      <a class="button" href={href('events', { ...params, from: undefined, to: undefined, order: undefined })}>
        Follow live
      </a>
    </>
  )
  return (
    <Section<ChainEvent> title="Past events" pages={pages} actions={actions} empty="No event matches in that time">
      {(rows) => <EventTable events={rows} />}
    </Section>
  )
}

function Feed({ filter, isFiltered, params }: { filter: EventFilter; isFiltered: boolean; params: Params }): VNode {
  const [held, setHeld] = useState(false)
  const { events, leaving, retractions, error, ended, reload } = useFeed(filter, held)
  const rows = [...(events ?? []), ...leaving].sort(newestFirst)
  const oldest = events?.[FEED_LENGTH - 1]
  const state = held ? 'paused' : ended ? 'stopped' : error ? 'reconnecting' : events ? 'live' : 'connecting'
  const actions = (
    <>
      <span class="error" role="status">
        {retractions > 0 && `${plural(retractions, 'event')} retracted`}
      </span>
      <Badge word={state} />
      <button type="button" disabled={!events} onClick={() => setHeld(!held)}>
        {held ? 'Resume' : 'Pause'}
      </button>
    </>
  )
  return (
    <Card title="Live feed" note={`The newest ${FEED_LENGTH}`} actions={actions}>
      {error && (ended || !events) && <Problem error={error} retry={reload} />}
      {!events && !error && <Loading />}
      {rows.length > 0 && <EventTable events={rows} retracted={leaving} />}
      {events && rows.length === 0 && (
        <Empty icon="events" title={isFiltered ? 'No event matches yet' : 'No events yet'}>
          They appear here as they are indexed. {isFiltered && 'Names match in their exact letter case.'}
        </Empty>
      )}
      {oldest && (
        <footer class="pager">
          <span />
          <a
            class="button"
            href={href('events', { ...params, to: utc(oldest.block_time) })}
            onClick={() => scrollTo(0, 0)}
          >
            Older events
          </a>
        </footer>
      )}
    </Card>
  )
}

export function EventsPage({ params, status }: { params: Params; status?: Status }): VNode {
  const { source, contract, name, kind, arg, from, to } = params
  const [, path, value = ''] = /^([^=]+?)\s*=\s*(.*)$/.exec(arg ?? '') ?? []
  const filter = { source, contract, name, kind, arg: path ? { [path]: value } : undefined } as EventFilter
  const isFiltered = [source, contract, name, kind, arg, from, to].some(Boolean)
  const sources = new Set(['', ...(status?.sources.map((one) => one.name) ?? []), source ?? ''])
  return (
    <>
      <PageHead title="Events" note="As they are indexed. What a reorg undoes is struck out, and goes.">
        <AmountChoice />
      </PageHead>
      <form class="filters" aria-label="Filters" onSubmit={onValues((values) => go('events', values))}>
        <Field name="source" label="Source" value={source} options={[...sources]} placeholder="All" submits />
        <Field
          name="kind"
          label="Kind"
          value={kind}
          options={['', 'event', 'call', 'state']}
          placeholder="All"
          submits
        />
        <Field name="contract" label="Contract" value={contract} placeholder="Address or name" />
        <Field name="name" label="Name" value={name} placeholder="Transfer" />
        <Field name="arg" label="Argument" value={arg} placeholder="to=0x…" />
        <Field name="from" label="From (UTC)" value={from} placeholder="2025-01-31" />
        <Field name="to" label="To (UTC)" value={to} placeholder="2025-01-31 18:00" />
        <div class="actions">
          <button type="submit">Apply</button>
          {isFiltered && (
            <a class="button quiet" href={href('events')}>
              Clear
            </a>
          )}
        </div>
      </form>
      {arg && !path ? (
        <Problem error={new Error('Write the argument as NAME=value, such as to=alice.')} />
      ) : from || to ? (
        <Past filter={filter} params={params} />
      ) : (
        <Feed params={params} key={href('feed', params)} filter={filter} isFiltered={isFiltered} />
      )}
    </>
  )
}

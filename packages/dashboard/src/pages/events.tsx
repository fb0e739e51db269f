import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { type EventFilter, newestFirst, type Status } from '#client'
import { plural } from '../lib/format.ts'
import { go, href, type Params } from '../lib/route.ts'
import { FEED_LENGTH, useFeed } from '../lib/use-feed.ts'
import { EventTable } from '../ui/event-table.tsx'
import { Field, onValues } from '../ui/form.tsx'
import { Card, PageHead } from '../ui/layout.tsx'
import { Empty, Loading, Problem } from '../ui/states.tsx'
import { Badge } from '../ui/values.tsx'

function Feed({ filter, isFiltered }: { filter: EventFilter; isFiltered: boolean }): VNode {
  const [held, setHeld] = useState(false)
  const { events, leaving, retractions, error, ended, reload } = useFeed(filter, held)
  const rows = [...(events ?? []), ...leaving].sort(newestFirst)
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
    </Card>
  )
}

export function EventsPage({ params, status }: { params: Params; status?: Status }): VNode {
  const { source, contract, name, kind, arg } = params
  const [, path, value = ''] = /^([^=]+?)\s*=\s*(.*)$/.exec(arg ?? '') ?? []
  const filter = { source, contract, name, kind, arg: path ? { [path]: value } : undefined } as EventFilter
  const isFiltered = [source, contract, name, kind, arg].some(Boolean)
  const sources = new Set(['', ...(status?.sources.map((one) => one.name) ?? []), source ?? ''])
  return (
    <>
      <PageHead title="Events" note="As they are indexed. What a reorg undoes is struck out, and goes." />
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
      ) : (
        <Feed key={href('feed', params)} filter={filter} isFiltered={isFiltered} />
      )}
    </>
  )
}

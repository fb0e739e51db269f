import type { VNode } from 'preact'
import type { SourceStatus, Status } from '#client'
import { api } from '../lib/api.ts'
import { compact, count, duration, NOTHING, plural, sum } from '../lib/format.ts'
import { href } from '../lib/route.ts'
import { useLoad } from '../lib/use-load.ts'
import type { Sample } from '../lib/use-status.ts'
import { colourOf } from '../ui/chart.tsx'
import { EventTable } from '../ui/event-table.tsx'
import { Card, PageHead, Tiles } from '../ui/layout.tsx'
import { Await, Empty, Loading, Notice } from '../ui/states.tsx'
import { Table } from '../ui/table.tsx'
import { Badge, Progress, Time } from '../ui/values.tsx'
import { EventsChart, LagChart } from './overview-charts.tsx'

const TROUBLED = ['retrying', 'stalled', 'failed', 'frozen']
const CURRENT = ['live', 'done']
const LATEST_ROWS = 6

function Remarks({
  source: { state, error, error_at, adding, unindexed_partitions: unindexed },
}: {
  source: SourceStatus
}): VNode {
  const holds = TROUBLED.includes(state)
  return (
    <div class="remarks">
      {adding && <p class="muted">Backfilling new contracts: {plural(adding.to - adding.from + 1, 'block')} to go.</p>}
      {unindexed > 0 && (
        <p class="muted">Searches are slow until indexes are built: {plural(unindexed, 'partition')} to go.</p>
      )}
      {error && (
        <p class={holds ? 'error' : 'muted'}>
          Last error, <Time at={error_at} />: {error}
        </p>
      )}
    </div>
  )
}

export function SourceTable({ sources }: { sources: SourceStatus[] }): VNode {
  const name = (source: SourceStatus): VNode => (
    <a class={`key source ${colourOf(sources.indexOf(source))}`} href={href('events', { source: source.name })}>
      {source.name} {source.chain !== source.name && <span class="muted">{source.chain}</span>}
    </a>
  )
  return (
    <Table
      rows={sources}
      rowKey={(source) => source.name}
      below={(source) =>
        (source.error || source.adding || source.unindexed_partitions > 0) && <Remarks source={source} />
      }
      columns={[
        { title: 'Source', cell: name },
        { title: 'State', cell: ({ state }) => <Badge word={state} /> },
        { title: 'Progress', cell: (source) => <Progress source={source} /> },
        { title: 'Block', class: 'number', cell: ({ block }) => count(block) },
        { title: 'Lag', class: 'number', cell: ({ lag }) => count(lag) },
        { title: 'Blocks/s', class: 'number', cell: (source) => compact(source.blocks_per_second) },
        { title: 'Events/s', class: 'number', cell: (source) => compact(source.events_per_second) },
        { title: 'Time left', class: 'number', cell: ({ seconds_left: left }) => (left ? duration(left) : NOTHING) },
        { title: 'Events', class: 'number', cell: ({ events }) => count(events) },
      ]}
    />
  )
}

export function NextVersions({ status }: { status: Status }): VNode {
  return (
    <>
      {status.backfilling.map(({ app_version, blocked, sources }) => (
        <Card
          key={app_version}
          title={`Version ${app_version}`}
          note={
            blocked ? (
              <span class="error">{blocked}</span>
            ) : (
              'Indexed beside the active version, and not served until the switch.'
            )
          }
        >
          <SourceTable sources={sources} />
        </Card>
      ))}
    </>
  )
}

function Totals({ sources }: { sources: SourceStatus[] }): VNode {
  const total = (key: 'events' | 'events_per_second' | 'dead_letters'): number =>
    sum(sources.map((source) => source[key]))
  const [worst] = sources.toSorted((a, b) => (b.lag ?? -1) - (a.lag ?? -1))
  const current = sources.filter(({ state }) => CURRENT.includes(state)).length
  const troubled = sources.filter(({ state }) => TROUBLED.includes(state)).length
  const letters = total('dead_letters')
  const tiles = [
    ['Events indexed', count(total('events')), `${compact(total('events_per_second'))} a second`],
    [
      'Sources up to date',
      `${current} of ${sources.length}`,
      troubled ? (
        <span key="" class="error">
          {troubled} with an error
        </span>
      ) : (
        'None with an error'
      ),
    ],
    ['Largest lag', count(worst?.lag ?? null), worst?.lag ? `Blocks, on ${worst.name}` : 'Blocks behind'],
    [
      'Dead letters',
      count(letters),
      letters ? (
        <a key="" href={href('admin', { tab: 'Dead letters' })}>
          Review them
        </a>
      ) : (
        'Nothing to review'
      ),
    ],
  ] as const
  return <Tiles tiles={tiles} />
}

/** A first run from the latest block can stay empty for long, and looks broken unless it says why. */
function NothingYet({ sources }: { sources: SourceStatus[] }): VNode | null {
  if (!sources.every(({ state, events }) => CURRENT.includes(state) && events === 0)) return null
  const starts = sources.map(({ name, first_block }) => `block ${count(first_block)} of ${name}`)
  return (
    <Notice tone="warn">
      <span>
        Up to date, but there is no event since {starts.join(' or ')}. For earlier ones, lower <code>start_block</code>{' '}
        and change <code>app_version</code>. If some are missing, run <code>chainsink check</code>.
      </span>
    </Notice>
  )
}

function LatestEvents(): VNode {
  const latest = useLoad((options) => api.events({ limit: LATEST_ROWS }, options).page(), [], 5_000)
  return (
    <Card title="Latest events" actions={<a href={href('events')}>Open the live feed</a>}>
      <Await data={latest}>
        {({ data }) => (data.length > 0 ? <EventTable events={data} /> : <Empty title="No events yet" />)}
      </Await>
    </Card>
  )
}

export function OverviewPage({
  status: { value, error, samples },
}: {
  status: { value?: Status; error?: Error; samples: Sample[] }
}): VNode {
  const head = <PageHead title="Overview" note={value?.app_version && `Serving version ${value.app_version}`} />
  if (!value?.sources.length) {
    return (
      <>
        {head}
        <div class="card">
          {!value && (error ? <Empty icon="alert" title="The status is not available" /> : <Loading />)}
          {value && (
            <Empty title="No sources yet">
              Run <code>chainsink add NETWORK ADDRESS</code>, and then <code>chainsink start</code>.
            </Empty>
          )}
        </div>
      </>
    )
  }
  const names = value.sources.map(({ name }) => name)
  return (
    <>
      {head}
      <NothingYet sources={value.sources} />
      <Totals sources={value.sources} />
      <div class="pair">
        <EventsChart names={names} samples={samples} />
        <LagChart names={names} samples={samples} />
      </div>
      <Card title="Sources">
        <SourceTable sources={value.sources} />
      </Card>
      <NextVersions status={value} />
      <LatestEvents />
    </>
  )
}

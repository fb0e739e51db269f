import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import type { ChainEvent } from '#client'
import { count, utc } from '../lib/format.ts'
import { Icon } from './icon.tsx'
import { Facts } from './layout.tsx'
import { Table } from './table.tsx'
import { Badge, Brief, Ref, Time, Tree } from './values.tsx'

function Details({ event }: { event: ChainEvent }): VNode {
  return (
    <div class="details">
      <div>
        <h3>Arguments</h3>
        {event.args === null ? (
          <p class="muted">Not decoded. The raw form is under Meta.</p>
        ) : (
          <Tree value={event.args} />
        )}
        {Object.keys(event.meta ?? {}).length > 0 && (
          <>
            <h3>Meta</h3>
            <Tree value={event.meta} />
          </>
        )}
      </div>
      <Facts
        facts={[
          ['Transaction', <Ref key="hash" to={event.tx_hash} full />],
          ['Contract', <Ref key="contract" to={event.contract} full />],
          ['Position', `Block ${count(event.block_number)}, ${event.kind} ${event.event_index}`],
          ['Time', `${utc(event.block_time)} UTC`],
        ]}
      />
    </div>
  )
}

interface EventTableProps {
  events: ChainEvent[]
  /** Those of `events` that the chain has undone. */
  retracted?: ChainEvent[]
  /** Rows begin opened. */
  opened?: boolean
}

export function EventTable({ events, retracted = [], opened = false }: EventTableProps): VNode {
  const [toggled, setToggled] = useState<Record<string, boolean>>({})
  const isOpen = ({ id }: ChainEvent): boolean => toggled[id] ?? opened

  const standing = (event: ChainEvent): VNode => {
    if (retracted.includes(event)) return <Badge word="retracted" title="The chain has undone it." />
    if (!event.success) return <Badge word="failed" />
    return event.final ? <Badge word="final" /> : <Badge word="seen" title="A reorg can still undo it." />
  }
  const opener = (event: ChainEvent): VNode => (
    <button
      type="button"
      class="opener"
      aria-expanded={isOpen(event)}
      onClick={() => setToggled({ ...toggled, [event.id]: !isOpen(event) })}
    >
      <Icon name="chevron" />
      {event.name === null ? <i class="muted">Unnamed</i> : <bdi>{event.name}</bdi>}
    </button>
  )

  return (
    <div class="events">
      <Table
        rows={events}
        rowKey={({ id }) => id}
        rowClass={(event) => (retracted.includes(event) ? 'retracted' : '')}
        below={(event) => isOpen(event) && <Details event={event} />}
        columns={[
          { title: 'Event', cell: opener },
          { title: 'Source', cell: ({ source }) => source },
          { title: 'Block', class: 'number block', cell: (event) => count(event.block_number) },
          { title: 'Contract', class: 'extra', cell: (event) => <Ref to={event.contract} /> },
          { title: 'Arguments', class: 'wide', cell: (event) => <Brief value={event.args} /> },
          { title: 'Time (UTC)', class: 'number', cell: (event) => <Time at={event.block_time} /> },
          { title: 'Status', cell: standing },
        ]}
      />
    </div>
  )
}

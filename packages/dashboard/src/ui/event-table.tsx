import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import type { ChainEvent } from '#client'
import { count, utc } from '../lib/format.ts'
import { useTransfersOf } from '../lib/names.ts'
import { Icon } from './icon.tsx'
import { Facts } from './layout.tsx'
import { Address, BlockLink, TokenAmount, TransactionLink } from './names.tsx'
import { except, Table } from './table.tsx'
import { Badge, Brief, Standing, Time, Tree } from './values.tsx'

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
          ['Transaction', <TransactionLink key="hash" source={event.source} hash={event.tx_hash} full />],
          ['Contract', <Address key="contract" source={event.source} address={event.contract} isContract full />],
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
  /** The titles of columns to leave out. */
  without?: string[]
}

export function EventTable({ events, retracted = [], opened = false, without = [] }: EventTableProps): VNode {
  const [toggled, setToggled] = useState<Record<string, boolean>>({})
  const isOpen = ({ id }: ChainEvent): boolean => toggled[id] ?? opened

  const standing = (event: ChainEvent): VNode => {
    if (retracted.includes(event)) return <Badge word="retracted" title="The chain has undone it." />
    if (!event.success) return <Badge word="failed" />
    return <Standing final={event.final} />
  }
  const transfersOf = useTransfersOf(events)
  const moved = (event: ChainEvent): VNode | undefined => {
    const [first, ...more] = transfersOf(event)
    return (
      first && (
        <>
          <TokenAmount {...first} /> {more.length > 0 && <span class="muted">and {count(more.length)} more</span>}
        </>
      )
    )
  }
  const movesNothing = events.every((event) => transfersOf(event).length === 0)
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
        columns={except<ChainEvent>(
          [
            { title: 'Event', cell: opener },
            { title: 'Source', cell: ({ source }) => source },
            {
              title: 'Block',
              class: 'number block',
              cell: (event) => <BlockLink source={event.source} block={event.block_number} />,
            },
            {
              title: 'Contract',
              class: 'extra',
              cell: (event) => <Address source={event.source} address={event.contract} isContract />,
            },
            { title: 'Arguments', class: 'wide', cell: (event) => <Brief value={event.args} /> },
            { title: 'Moved', class: 'number whole', cell: moved },
            { title: 'Time (UTC)', class: 'number', cell: (event) => <Time at={event.block_time} /> },
            { title: 'Status', cell: standing },
          ],
          movesNothing ? [...without, 'Moved'] : without,
        )}
      />
    </div>
  )
}

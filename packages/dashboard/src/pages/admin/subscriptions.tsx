import type { VNode } from 'preact'
import type { Subscription, SubscriptionRequest } from '#client'
import { count } from '../../lib/format.ts'
import type { Params } from '../../lib/route.ts'
import { useLoad } from '../../lib/use-load.ts'
import { Action } from '../../ui/action.tsx'
import type { FieldProps } from '../../ui/form.tsx'
import { Card } from '../../ui/layout.tsx'
import { Await, Empty } from '../../ui/states.tsx'
import { actionsColumn, Table } from '../../ui/table.tsx'
import { Badge, Brief, Time } from '../../ui/values.tsx'
import { type PanelProps, REFRESH_MS } from './panel.ts'

const webhookFields = (sources: string[]): FieldProps[] => [
  { name: 'name', label: 'Name', required: true, placeholder: 'payments' },
  { name: 'url', label: 'URL', required: true, placeholder: 'https://example.com/hook' },
  { name: 'secret', label: 'Signing secret', type: 'password', placeholder: 'Without one, requests are unsigned' },
  { name: 'when', label: 'Send when', options: ['final', 'seen', 'both'] },
  { name: 'source', label: 'Source', options: sources, placeholder: 'All' },
  { name: 'contract', label: 'Contract', placeholder: 'All' },
  { name: 'event', label: 'Event name', placeholder: 'All' },
  { name: 'from', label: 'From block', type: 'block', placeholder: 'From now' },
]

function requestOf({ name = '', url = '', secret, when, event, from, ...filter }: Params): SubscriptionRequest {
  return {
    name,
    when,
    filter: { ...(filter as Record<string, string>), ...(event && { name: event }) },
    from_block: from === undefined ? undefined : Number(from),
    webhook: { url, secret },
  }
}

function Remarks({
  subscription: { type, when, filter, state, error, error_at },
}: {
  subscription: Subscription
}): VNode {
  return (
    <div class="remarks">
      <Brief value={{ sends: type, when, ...filter }} />
      {error && (
        <p class={state === 'failing' ? 'error' : 'muted'}>
          Last error, <Time at={error_at} />: {error}
        </p>
      )}
    </div>
  )
}

export function Subscriptions({ admin, status }: PanelProps): VNode {
  const list = useLoad((options) => admin.subscriptions(options), [], REFRESH_MS)
  const sources = ['', ...(status.value?.sources.map(({ name }) => name) ?? [])]

  function buttons({ name, state, origin }: Subscription): VNode {
    const verb = state === 'paused' ? 'Resume' : 'Pause'
    return (
      <>
        <Action
          label={verb}
          title={`${verb} ${name}`}
          run={() => admin.setSubscriptionPaused(name, verb === 'Pause').then(list.reload)}
        />
        <Action
          label="Replay"
          title={`Replay ${name}`}
          explain="Sends everything from this block on again."
          fields={[
            { name: 'from', label: 'From block', type: 'block', required: true },
            { name: 'source', label: 'Source', options: sources, placeholder: 'All' },
          ]}
          run={({ from, source }) =>
            admin.replaySubscription(name, { from_block: Number(from), source }).then(list.reload)
          }
        />
        {origin === 'api' && (
          <Action
            label="Delete"
            tone="danger"
            title={`Delete ${name}`}
            explain="Its undelivered messages and dead letters go with it."
            run={() => admin.deleteSubscription(name).then(list.reload)}
          />
        )}
      </>
    )
  }
  const create = (
    <Action
      label="Add webhook"
      tone="primary"
      title="Send events to a webhook"
      fields={webhookFields(sources)}
      run={(values) => admin.createSubscription(requestOf(values)).then(list.reload)}
    />
  )

  return (
    <Card
      title="Subscriptions"
      note="Brokers and other kinds of message are set up in the config or over the API."
      actions={create}
    >
      <Await data={list}>
        {(rows) =>
          rows.length === 0 ? (
            <Empty title="No subscriptions yet" />
          ) : (
            <Table
              rows={rows}
              rowKey={({ name }) => name}
              below={(row) => <Remarks subscription={row} />}
              columns={[
                { title: 'Name', cell: ({ name }) => <strong>{name}</strong> },
                { title: 'State', cell: ({ state }) => <Badge word={state} /> },
                { title: 'Destination', class: 'whole', cell: (row) => <span class="mono">{row.destination}</span> },
                { title: 'Delivered', class: 'number', cell: (row) => count(row.delivered) },
                { title: 'Pending', class: 'number', cell: (row) => count(row.pending) },
                { title: 'Dead letters', class: 'number', cell: (row) => count(row.dead_letters) },
                actionsColumn(buttons),
              ]}
            />
          )
        }
      </Await>
    </Card>
  )
}

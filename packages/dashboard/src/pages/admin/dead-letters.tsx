import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import type { DeadLetter, LetterSelection } from '#client'
import { count, NOTHING, plural } from '../../lib/format.ts'
import { useLoad } from '../../lib/use-load.ts'
import { Action } from '../../ui/action.tsx'
import { Card, Choice } from '../../ui/layout.tsx'
import { Await, Empty } from '../../ui/states.tsx'
import { actionsColumn, Pager, Table } from '../../ui/table.tsx'
import { Badge, Time } from '../../ui/values.tsx'
import { Jobs, useJobs } from './jobs.tsx'
import { type PanelProps, REFRESH_MS } from './panel.ts'

const limit = 25

export function DeadLetters({ admin }: PanelProps): VNode {
  const [{ shown, page }, setPlace] = useState({ shown: 'Open', page: 1 })
  const query = { resolved: shown === 'Resolved', limit, offset: (page - 1) * limit }
  const letters = useLoad((options) => admin.deadLetters(query, options), [query], REFRESH_MS)
  const jobs = useJobs(admin)
  const total = letters.value?.total ?? 0

  function buttons(selection: LetterSelection): VNode | false {
    const [suffix, what] = 'all' in selection ? [' all', plural(total, 'dead letter')] : ['', 'this dead letter']
    return (
      !query.resolved && (
        <>
          <Action
            label={`Retry${suffix}`}
            title={`Retry ${what}`}
            run={() => admin.retryDeadLetters(selection).then(jobs.reload)}
          />
          <Action
            label={`Resolve${suffix}`}
            title={`Resolve ${what}`}
            explain="What is resolved stays on record, but no longer counts and is not tried again."
            run={() => admin.resolveDeadLetters(selection).then(letters.reload)}
          />
        </>
      )
    )
  }
  const actions = (
    <>
      {total > 0 && buttons({ all: true })}
      <Choice
        label="Show"
        options={['Open', 'Resolved']}
        value={shown}
        onChange={(next) => setPlace({ shown: next, page: 1 })}
      />
    </>
  )

  return (
    <>
      <Card title="Dead letters" note="What a decoder, a handler or a delivery failed on." actions={actions}>
        <Await data={letters}>
          {({ data }) =>
            data.length === 0 ? (
              <Empty title={`No ${shown.toLowerCase()} dead letters${page > 1 ? ' on this page' : ''}`} />
            ) : (
              <Table
                rows={data}
                rowKey={({ id }) => id}
                below={({ error }) => <p class="remarks mono muted">{error}</p>}
                columns={[
                  { title: 'Stage', cell: ({ stage, id }) => <Badge word={stage} title={id} /> },
                  { title: 'Source', cell: ({ source }) => source ?? NOTHING },
                  { title: 'Block', class: 'number', cell: (letter) => count(letter.block_number) },
                  { title: 'Index', class: 'number', cell: (letter) => letter.event_index ?? NOTHING },
                  { title: 'Since (UTC)', class: 'number', cell: (letter) => <Time at={letter.created_at} /> },
                  actionsColumn(({ id }: DeadLetter) => buttons({ ids: [id] })),
                ]}
              />
            )
          }
        </Await>
        <Pager page={page} hasNext={page * limit < total} turn={(by) => setPlace({ shown, page: page + by })} />
      </Card>
      <Jobs admin={admin} jobs={jobs} />
    </>
  )
}

import type { VNode } from 'preact'
import type { SourceStatus } from '#client'
import { count } from '../../lib/format.ts'
import { Action } from '../../ui/action.tsx'
import { Card } from '../../ui/layout.tsx'
import { Await } from '../../ui/states.tsx'
import { actionsColumn, Table } from '../../ui/table.tsx'
import { Badge } from '../../ui/values.tsx'
import { Jobs, useJobs } from './jobs.tsx'
import type { PanelProps } from './panel.ts'

export function Sources({ admin, status }: PanelProps): VNode {
  const jobs = useJobs(admin)

  function buttons({ name: source, state, first_block, block }: SourceStatus): VNode {
    const verb = state === 'paused' ? 'Resume' : 'Pause'
    return (
      <>
        <Action
          label={verb}
          title={`${verb} ${source}`}
          run={() => admin.setPaused(source, verb === 'Pause').then(status.reload)}
        />
        <Action
          label="Rescan"
          title={`Rescan ${source}`}
          explain="Fetches these blocks again and replaces their rows with what the node says. If a row differs, streams get a retraction."
          fields={[
            {
              name: 'from',
              label: 'From block',
              type: 'block',
              required: true,
              placeholder: String(first_block ?? ''),
            },
            { name: 'to', label: 'To block', type: 'block', required: true, placeholder: String(block ?? '') },
          ]}
          run={({ from, to }) => admin.rescan({ source, from: Number(from), to: Number(to) }).then(jobs.reload)}
        />
      </>
    )
  }

  return (
    <>
      <Card title="Sources" note="A paused source stays paused in every version and process, and is still served.">
        <Await data={status}>
          {({ sources }) => (
            <Table
              rows={sources}
              rowKey={({ name }) => name}
              columns={[
                { title: 'Source', cell: ({ name }) => <strong>{name}</strong> },
                { title: 'State', cell: ({ state }) => <Badge word={state} /> },
                { title: 'First block', class: 'number', cell: (source) => count(source.first_block) },
                { title: 'Last block', class: 'number', cell: (source) => count(source.block) },
                actionsColumn(buttons),
              ]}
            />
          )}
        </Await>
      </Card>
      <Jobs admin={admin} jobs={jobs} />
    </>
  )
}

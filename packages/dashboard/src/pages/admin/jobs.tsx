import type { VNode } from 'preact'
import type { Job } from '#client'
import { type Loaded, useLoad } from '../../lib/use-load.ts'
import { Action } from '../../ui/action.tsx'
import { Card } from '../../ui/layout.tsx'
import { Await, Empty } from '../../ui/states.tsx'
import { actionsColumn, Table } from '../../ui/table.tsx'
import { Badge, Brief, Time, Tree } from '../../ui/values.tsx'
import { type PanelProps, REFRESH_MS } from './panel.ts'

/** `rescan` for `rescan`, and `activate version` for `activateVersion`. */
const nameOf = ({ kind }: Job): string => kind.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`)

export function useJobs(admin: PanelProps['admin']): Loaded<Job[]> {
  return useLoad((options) => admin.jobs(options), [], REFRESH_MS)
}

export function Jobs({ admin, jobs }: Pick<PanelProps, 'admin'> & { jobs: Loaded<Job[]> }): VNode {
  const buttons = (job: Job): VNode | false =>
    job.finished_at === null ? (
      <Action
        key="cancel"
        label="Stop"
        title={`Stop job ${job.id}`}
        run={() => admin.cancelJob(job.id).then(jobs.reload)}
      />
    ) : (
      job.result !== null && (
        <Action
          key="result"
          label="Result"
          title={`Result of job ${job.id}`}
          run={async () => <Tree value={job.result} />}
        />
      )
    )
  return (
    <Card title="Jobs" note="Run by any process that indexes. They go on if you leave this page.">
      <Await data={jobs}>
        {(rows) =>
          rows.length === 0 ? (
            <Empty title="No jobs yet" />
          ) : (
            <Table
              rows={rows}
              rowKey={({ id }) => id}
              below={({ error }) => error && <p class="remarks error">{error}</p>}
              columns={[
                { title: 'Job', cell: (job) => `${job.id}. ${nameOf(job)}` },
                { title: 'State', cell: ({ state }) => <Badge word={state} /> },
                { title: 'Request', class: 'wide', cell: ({ request }) => <Brief value={request} /> },
                { title: 'Begun (UTC)', class: 'number', cell: (job) => <Time at={job.created_at} /> },
                actionsColumn(buttons),
              ]}
            />
          )
        }
      </Await>
    </Card>
  )
}

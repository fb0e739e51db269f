import type { VNode } from 'preact'
import type { Version, VersionDiff } from '#client'
import { count, plural, sum } from '../../lib/format.ts'
import { useLoad } from '../../lib/use-load.ts'
import { Action } from '../../ui/action.tsx'
import { Card } from '../../ui/layout.tsx'
import { Await } from '../../ui/states.tsx'
import { actionsColumn, Table } from '../../ui/table.tsx'
import { Badge, Time, Tree } from '../../ui/values.tsx'
import { NextVersions } from '../overview.tsx'
import { Jobs, useJobs } from './jobs.tsx'
import { type PanelProps, REFRESH_MS } from './panel.ts'

type Counts = Pick<VersionDiff, 'added' | 'removed' | 'changed'>
type Sample = Pick<VersionDiff['tables'][number]['samples'][number], 'a' | 'b'>

const countsOf = ({ added, removed, changed }: Counts, noun = 'event'): string =>
  `${plural(added, noun)} added, ${count(removed)} removed, ${count(changed)} changed`

function Sides({ diff, sample: { a, b } }: { diff: VersionDiff; sample: Sample }): VNode {
  return <Tree value={{ ...(a && { [`in ${diff.a}`]: a }), ...(b && { [`in ${diff.b}`]: b }) }} />
}

function Diff({ diff }: { diff: VersionDiff }): VNode {
  const bounds = diff.sources.flatMap(({ name, to_block }) =>
    to_block === null ? [] : `${name} up to block ${count(to_block)}`,
  )
  return (
    <div class="diff">
      <strong>{countsOf(diff)}.</strong>
      {bounds.length > 0 && <p class="muted">Compared: {bounds.join(', ')}.</p>}
      {diff.groups.map((group) => (
        <details key={`${group.source} ${group.contract} ${group.name}`}>
          <summary>
            <bdi>{group.name ?? 'Unnamed'}</bdi> on {group.source}: {countsOf(group)}
          </summary>
          <p class="mono muted">{group.contract}</p>
          {group.samples.map(({ change, block_number, event_index, a, b }) => (
            <div key={`${block_number} ${event_index}`}>
              <p>
                <Badge word={change} /> Block {count(block_number)}, index {event_index}
              </p>
              <Sides diff={diff} sample={{ a, b }} />
            </div>
          ))}
        </details>
      ))}
      {/* The stored result of an earlier release's job has no tables. */}
      {diff.tables?.map((table) => (
        <details key={`${table.source} ${table.table}`}>
          <summary>
            Table <bdi>{table.table}</bdi> on {table.source}: {countsOf(table, 'row')}
            {table.not_compared > 0 && `, ${count(table.not_compared)} too new to compare`}
          </summary>
          {table.samples.map(({ change, key, a, b }) => (
            <div key={`${change} ${JSON.stringify(key)}`}>
              <p>
                <Badge word={change} /> <span class="mono">{JSON.stringify(key)}</span>
              </p>
              <Sides diff={diff} sample={{ a, b }} />
            </div>
          ))}
        </details>
      ))}
    </div>
  )
}

export function Versions({ admin, status }: PanelProps): VNode {
  const versions = useLoad((options) => admin.versions(options), [], REFRESH_MS)
  const jobs = useJobs(admin)
  const active = versions.value?.find((version) => version.status === 'active')?.app_version

  function buttons({ app_version: name }: Version): VNode | null {
    if (active === undefined || name === active) return null
    return (
      <>
        <Action
          label="Compare"
          title={`From ${active} to ${name}`}
          run={async () => <Diff diff={await admin.result(await admin.diff({ a: active, b: name }))} />}
        />
        <Action
          label="Activate"
          title={`Activate ${name}`}
          explain={`It catches up, and then SQL, the API and streams switch to it at once. ${active} is retired, and can be activated again.`}
          run={() => admin.activate(name).then(jobs.reload)}
        />
        <Action
          label="Drop"
          tone="danger"
          title={`Drop ${name}`}
          explain="Its tables, views and cursors are deleted for good. What it archived is kept."
          run={() => admin.dropVersion(name).then(versions.reload)}
        />
      </>
    )
  }

  return (
    <>
      <Card title="Versions" note="To make a new one, change app_version in the config and restart.">
        <Await data={versions}>
          {(rows) => (
            <Table
              rows={rows.toReversed()}
              rowKey={(version) => version.app_version}
              columns={[
                { title: 'Version', cell: (version) => <strong>{version.app_version}</strong> },
                { title: 'Status', cell: (version) => <Badge word={version.status} /> },
                {
                  title: 'Events',
                  class: 'number',
                  cell: ({ sources }) => count(sum(sources.map(({ events }) => events))),
                },
                { title: 'Created (UTC)', class: 'number', cell: (version) => <Time at={version.created_at} /> },
                { title: 'Activated (UTC)', class: 'number', cell: (version) => <Time at={version.activated_at} /> },
                actionsColumn(buttons),
              ]}
            />
          )}
        </Await>
      </Card>
      {status.value && <NextVersions status={status.value} />}
      <Jobs admin={admin} jobs={jobs} />
    </>
  )
}

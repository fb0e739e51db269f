import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { api } from '../lib/api.ts'
import { clock, count } from '../lib/format.ts'
import { overTime, type Point } from '../lib/series.ts'
import { useLoad } from '../lib/use-load.ts'
import type { Sample } from '../lib/use-status.ts'
import { Chart } from '../ui/chart.tsx'
import { Card, Choice } from '../ui/layout.tsx'
import { Await, Empty } from '../ui/states.tsx'

interface Sampled {
  names: string[]
  samples: Sample[]
}

const RECENT_EVENTS = 1_000
const DAYS = 30
const DAY_SECONDS = 86_400

const NOTES = {
  Recent: `The newest ${count(RECENT_EVENTS)}, by block time (UTC)`,
  Daily: `By block time, over the last ${DAYS} days`,
  Rate: 'Indexed each second, since this page opened',
}

function SampleChart({
  names,
  samples,
  of,
  title,
}: Sampled & { of: 'lag' | 'events_per_second'; title: string }): VNode {
  const series = names.map((name) => ({
    name,
    values: samples.map(({ status }) => status.sources.find((source) => source.name === name)?.[of] ?? null),
  }))
  return <Chart title={title} kind="lines" labels={samples.map(({ time }) => clock(time))} series={series} />
}

function TimeChart({ points, names, leastStep }: { points: Point[]; names: string[]; leastStep?: number }): VNode {
  if (points.length === 0) return <Empty icon="overview" title="No events to chart" />
  return <Chart title="Events over time" kind="bars" {...overTime(points, names, leastStep)} />
}

function RecentChart({ names }: { names: string[] }): VNode {
  const points = useLoad(
    async (options) => {
      const points: Point[] = []
      // Under api.dialect, pages are shorter than asked for.
      for await (const event of api.events({ limit: RECENT_EVENTS }, options)) {
        points.push({ time: Date.parse(event.block_time), name: event.source, value: 1 })
        if (points.length === RECENT_EVENTS) break
      }
      return points
    },
    [],
    10_000,
  )
  return <Await data={points}>{(value) => <TimeChart points={value} names={names} />}</Await>
}

/** The view is computed when it is read, so it is read only on request, and once. */
function DailyChart({ names }: { names: string[] }): VNode {
  const points = useLoad(async (options) => {
    const since = new Date(Date.now() - (DAYS - 1) * DAY_SECONDS * 1000).toISOString().slice(0, 10)
    const query = { where: { day: { gte: since } }, select: ['source', 'day', 'events'], limit: 1_000 }
    const totals = new Map<string, Point>()
    for await (const { source, day, events } of api.rows<Record<'source' | 'day' | 'events', string>>(
      'daily_activity',
      query,
      options,
    )) {
      const before = totals.get(`${day} ${source}`)?.value ?? 0
      totals.set(`${day} ${source}`, { time: Date.parse(day), name: source, value: before + Number(events) })
    }
    return [...totals.values()]
  }, [])
  return <Await data={points}>{(value) => <TimeChart points={value} names={names} leastStep={DAY_SECONDS} />}</Await>
}

export function EventsChart({ names, samples }: Sampled): VNode {
  const [span, setSpan] = useState<keyof typeof NOTES>('Recent')
  const choice = <Choice label="What to chart" options={['Recent', 'Daily', 'Rate']} value={span} onChange={setSpan} />
  return (
    <Card title="Events" note={NOTES[span]} actions={choice}>
      {span === 'Recent' && <RecentChart names={names} />}
      {span === 'Daily' && <DailyChart names={names} />}
      {span === 'Rate' && (
        <SampleChart title="Events a second" of="events_per_second" names={names} samples={samples} />
      )}
    </Card>
  )
}

export function LagChart(sampled: Sampled): VNode {
  return (
    <Card title="Lag" note="Blocks behind the chain, since this page opened">
      <SampleChart title="Lag over time" of="lag" {...sampled} />
    </Card>
  )
}

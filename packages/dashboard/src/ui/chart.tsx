import type { VNode } from 'preact'
import { useContext, useMemo, useState } from 'preact/hooks'
import type { Plot } from '../lib/series.ts'
import type { AxesKind } from '../lib/shapes.ts'
import { AxesChart } from './chart/axes-chart.tsx'
import { coloured, Legend, Palette } from './chart/legend.tsx'
import { Pie, Ranking } from './chart/shares.tsx'
import { Empty } from './states.tsx'

export { colourOf } from './chart/legend.tsx'

interface ChartProps extends Plot {
  title: string
  /** Bars and areas are stacked. */
  kind: AxesKind | 'ranking' | 'pie'
  height?: number
}

/** Every chart of the dashboard. */
export function Chart({ title, kind, height = 196, labels, series, axis }: ChartProps): VNode {
  const [hidden, setHidden] = useState<string[]>([])
  const palette = useContext(Palette)
  const all = useMemo(() => coloured(series, palette), [series])
  const shown = useMemo(() => all.filter(({ name }) => kind === 'pie' || !hidden.includes(name)), [all, hidden, kind])
  if (labels.length === 0 || series.length === 0) return <Empty icon="overview" title="Nothing to chart" />
  const common = { title, labels, series: shown }
  const hasLegend = kind !== 'pie' && (kind !== 'ranking' || all.length > 1 || shown.length === 0)
  return (
    <figure class="chart">
      {kind === 'pie' ? (
        <Pie {...common} />
      ) : kind === 'ranking' ? (
        <Ranking {...common} />
      ) : (
        <AxesChart {...common} kind={kind} height={height} axis={axis} />
      )}
      {hasLegend && <Legend series={all} hidden={hidden} onChange={setHidden} />}
    </figure>
  )
}

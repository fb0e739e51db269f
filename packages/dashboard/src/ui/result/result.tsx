import type { VNode } from 'preact'
import { useMemo } from 'preact/hooks'
import type { SqlResult } from '#client'
import {
  type ChartSpec,
  completed,
  distinctColumns,
  isNumeric,
  missingColumn,
  type TypedColumn,
} from '../../lib/chart-spec.ts'
import { type Decimal, exactText, roundedText } from '../../lib/decimal.ts'
import { NOTHING, plural, textOf } from '../../lib/format.ts'
import { plotOf } from '../../lib/plot.ts'
import { Chart } from '../chart.tsx'
import { Empty, Notice } from '../states.tsx'
import { Grid } from './grid.tsx'

interface ResultProps {
  title: string
  result: SqlResult
  spec: ChartSpec
  /** For a tile of a board. */
  compact?: boolean
}

type Shown = Omit<ResultProps, 'result'> & { columns: TypedColumn[]; rows: unknown[][] }

const LIMITS = { rows: 'rows', bytes: 'size' }

/** The first row's values: one as a headline, and any others below it. */
function Figures({ columns, rows, spec }: Shown): VNode {
  const { y } = completed(spec, columns, rows)
  const [first, ...others] = (y.length > 0 ? y : [columns[0]?.name]).map((name) => {
    const at = columns.findIndex((column) => column.name === name)
    const value = rows[0]?.[at] ?? null
    if (value === null) return { name, short: NOTHING, exact: 'null' }
    if (!isNumeric(columns[at]?.type ?? '')) return { name, short: textOf(value), exact: textOf(value) }
    return { name, short: roundedText(value as Decimal), exact: exactText(value as Decimal) }
  })
  return (
    <div class="figures">
      <bdi class="figure" title={`${first?.name}: ${first?.exact}`}>
        {first?.short}
      </bdi>
      {others.map(({ name, short, exact }) => (
        <p key={name} class="muted" title={exact}>
          <bdi>{short}</bdi> <bdi>{name}</bdi>
        </p>
      ))}
      {rows.length > 1 && <p class="muted">From the first of {plural(rows.length, 'row')}.</p>}
    </div>
  )
}

function Drawn({
  title,
  columns,
  rows,
  spec,
  compact,
  kind,
}: Shown & { kind: Parameters<typeof Chart>[0]['kind'] }): VNode {
  const { notes, ...plot } = useMemo(
    () => plotOf(columns, rows, completed(spec, columns, rows)),
    [columns, rows, JSON.stringify(spec)],
  )
  return (
    <>
      <Chart title={title} kind={kind} height={compact ? 210 : 320} {...plot} />
      {notes.length > 0 && <p class="footnote muted">{notes.join(' ')}</p>}
    </>
  )
}

function Body(shown: Shown): VNode {
  const { columns, rows, spec, compact } = shown
  if (rows.length === 0) return <Empty title="No rows" />
  if (spec.chart === 'table') return <Grid columns={columns} rows={rows} compact={compact} />
  const missing = missingColumn(spec, columns)
  if (missing !== undefined) {
    return (
      <Notice>
        <span>
          The chart needs a column "{missing}", but the result has {columns.map(({ name }) => name).join(', ')}.
        </span>
      </Notice>
    )
  }
  return spec.chart === 'number' ? <Figures {...shown} /> : <Drawn {...shown} kind={spec.chart} />
}

/** A query's result as a table, a chart or a number, with whatever the server had to say about it. */
export function Result({ result: { columns: given, rows, truncated, hint }, ...rest }: ResultProps): VNode {
  const columns = useMemo(() => distinctColumns(given), [given])
  return (
    <>
      {truncated && (
        <Notice tone="warn">
          <span>
            The result was cut at the server's limit of {LIMITS[truncated]}, so this shows only its first{' '}
            {plural(rows.length, 'row')}. Group or filter it, or get all of it with <code>chainsink sql</code>.
          </span>
        </Notice>
      )}
      {hint && (
        <Notice tone="warn">
          <span>{hint}</span>
        </Notice>
      )}
      <Body {...rest} columns={columns} rows={rows} />
    </>
  )
}

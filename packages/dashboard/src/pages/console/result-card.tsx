import type { VNode } from 'preact'
import { useMemo } from 'preact/hooks'
import type { SqlResult } from '#client'
import { type ChartSpec, completed, distinctColumns, fitted, isNumeric, KINDS } from '../../lib/chart-spec.ts'
import { downloadCsv } from '../../lib/csv.ts'
import { count, plural } from '../../lib/format.ts'
import { Field } from '../../ui/form.tsx'
import { Icon } from '../../ui/icon.tsx'
import { Card, Choice } from '../../ui/layout.tsx'
import { Result } from '../../ui/result/result.tsx'

interface ResultCardProps {
  /** Of the download. */
  name: string
  result: SqlResult
  spec: ChartSpec
  onChange(spec: ChartSpec): void
}

function Axes({ result, spec, onChange }: Omit<ResultCardProps, 'name'>): VNode {
  const columns = distinctColumns(result.columns)
  const full = useMemo(() => completed(spec, columns, result.rows), [result, JSON.stringify(spec)])
  const names = columns.map(({ name }) => name)
  const isNumber = spec.chart === 'number'
  const measures = columns.filter(({ name, type }) => isNumber || (isNumeric(type) && name !== full.x))
  const change = (changes: Partial<ChartSpec>): void => {
    const next = { ...full, ...changes }
    const y = next.y?.filter((name) => name !== next.x)
    onChange({ ...next, y: y?.length ? y : undefined })
  }
  const toggle = (name: string): void =>
    change({ y: full.y.includes(name) ? full.y.filter((other) => other !== name) : [...full.y, name] })
  const choose = (event: SubmitEvent): void => {
    event.preventDefault()
    // Not trimmed, since a column's name may end in a space.
    const values = new FormData(event.currentTarget as HTMLFormElement)
    change({ x: String(values.get('x')), series: String(values.get('series')) || undefined })
  }
  return (
    <form class="filters" aria-label="Axes" onSubmit={choose}>
      {!isNumber && <Field key={`x ${names}`} name="x" label="Along" value={full.x} options={names} submits />}
      {!isNumber && (
        <Field
          key={`series ${names}`}
          name="series"
          label="Series"
          value={full.series}
          options={['', ...names]}
          placeholder="None"
          submits
        />
      )}
      {measures.length > 0 && (
        <fieldset class="measures">
          <legend>Values</legend>
          {measures.map(({ name }) => (
            <button key={name} type="button" aria-pressed={full.y.includes(name)} onClick={() => toggle(name)}>
              <span class="clipped">{name}</span>
            </button>
          ))}
        </fieldset>
      )}
    </form>
  )
}

/** What of a chart's settings applies to a result. */
export const specFor = (spec: ChartSpec, result?: SqlResult): ChartSpec =>
  result ? fitted(spec, distinctColumns(result.columns)) : spec

export function ResultCard({ name, result, spec: chosen, onChange }: ResultCardProps): VNode {
  const { columns, rows, truncated, elapsed_ms } = result
  const spec = specFor(chosen, result)
  const download = (): void => downloadCsv(truncated ? `${name}-cut` : name, [columns.map((one) => one.name), ...rows])
  const actions = (
    <>
      <Choice label="Show as" options={KINDS} value={spec.chart} onChange={(chart) => onChange({ ...spec, chart })} />
      <button type="button" onClick={download}>
        <Icon name="download" />
        CSV
      </button>
    </>
  )
  const note = `${truncated ? 'The first ' : ''}${plural(rows.length, 'row')} in ${count(elapsed_ms)} ms`
  return (
    <Card title="Result" note={note} actions={actions}>
      {spec.chart !== 'table' && rows.length > 0 && <Axes result={result} spec={spec} onChange={onChange} />}
      <Result key={JSON.stringify(columns)} title="Chart of the result" result={result} spec={spec} />
    </Card>
  )
}

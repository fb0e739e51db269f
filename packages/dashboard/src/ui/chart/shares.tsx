// Charts that compare the labels' totals: a ranking and a pie.
import type { VNode } from 'preact'
import { useContext } from 'preact/hooks'
import { add, compare, type Decimal, exactText, roundedText } from '../../lib/decimal.ts'
import { shorten, sum } from '../../lib/format.ts'
import { MOST_SERIES, restName } from '../../lib/series.ts'
import { Empty } from '../states.tsx'
import { type Coloured, coloursOf, Palette } from './legend.tsx'

interface SharesProps {
  title: string
  labels: string[]
  series: Coloured[]
}

interface Share {
  label: string
  total: Decimal
  parts: { colour: string; size: number }[]
  isRest?: boolean
}

/** How many labels each kind shows. */
export const MOST_SHARES = { ranking: 15, pie: MOST_SERIES }

/** Largest first. The last of too many stands for the rest. */
function sharesOf({ labels, series }: SharesProps, most: number): Share[] {
  const all = labels
    .map((label, at) => ({
      label,
      total: series.reduce<Decimal>((total, { values }) => add(total, values[at] ?? 0), 0),
      parts: series.map(({ colour, values }) => ({ colour, size: Math.abs(Number(values[at])) })),
    }))
    .sort((a, b) => compare(b.total, a.total))
  if (all.length <= most) return all
  const rest = all.splice(most - 1)
  const total = rest.reduce<Decimal>((before, share) => add(before, share.total), 0)
  const parts = [{ colour: 'series-rest', size: Math.abs(Number(total)) }]
  return [...all, { label: restName(rest.length), total, parts, isRest: true }]
}

const Label = ({ text }: { text: string }): VNode => (
  <bdi class="clipped" title={text}>
    {text.includes(' ') ? text : shorten(text, 24)}
  </bdi>
)
const Total = ({ value }: { value: Decimal }): VNode => <b title={exactText(value)}>{roundedText(value)}</b>

export function Ranking(props: SharesProps): VNode {
  const shares = sharesOf(props, MOST_SHARES.ranking)
  const longest = Math.max(...shares.map(({ parts }) => sum(parts.map(({ size }) => size)))) || 1
  return (
    <ol class="ranking" aria-label={props.title}>
      {shares.map(({ label, total, parts }, at) => (
        <li key={at}>
          <Label text={label} />
          <span class={Number(total) < 0 ? 'track negative' : 'track'}>
            {parts.map(({ colour, size }) => (
              <i key={colour} class={colour} style={{ width: `${(size / longest) * 100}%` }} />
            ))}
          </span>
          <Total value={total} />
        </li>
      ))}
    </ol>
  )
}

export function Pie(props: SharesProps): VNode {
  const palette = useContext(Palette)
  if (props.series.some(({ values }) => values.some((value) => Number(value) < 0))) {
    return <Empty title="A pie cannot show negative values">Choose bars or a ranking.</Empty>
  }
  const shares = sharesOf(props, MOST_SHARES.pie)
  const whole = shares.reduce<Decimal>((before, { total }) => add(before, total), 0)
  const percents = shares.map(({ total }) => (Number(total) / Number(whole)) * 100 || 0)
  // A label's colour follows its place in the result, so that it stays when two slices swap sizes.
  const named = shares.flatMap(({ label, isRest }) => (isRest ? [] : [label]))
  const colours = coloursOf(
    props.labels.filter((label) => named.includes(label)),
    palette,
  )
  const colour = ({ label, isRest }: Share): string => (!isRest && colours.get(label)) || 'series-rest'
  return (
    <div class="pie">
      <svg viewBox="0 0 100 100" aria-hidden="true">
        {shares.map((share, at) => (
          <circle
            key={at}
            class={colour(share)}
            cx={50}
            cy={50}
            r={41}
            pathLength={100}
            stroke-dasharray={`${percents[at]} 100`}
            stroke-dashoffset={-sum(percents.slice(0, at))}
          />
        ))}
        <text x={50} y={54} text-anchor="middle">
          {roundedText(whole)}
        </text>
      </svg>
      <ol aria-label={props.title}>
        {shares.map((share, at) => (
          <li key={at} class={`key ${colour(share)}`}>
            <Label text={share.label} /> <Total value={share.total} />{' '}
            <span class="muted">{percents[at]?.toFixed(1)}%</span>
          </li>
        ))}
      </ol>
    </div>
  )
}

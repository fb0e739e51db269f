import type { VNode } from 'preact'
import { useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks'
import { type Decimal, exactText } from '../../lib/decimal.ts'
import { compact, NOTHING, shorten } from '../../lib/format.ts'
import type { Plot } from '../../lib/series.ts'
import { type AxesKind, BOTTOM, nearest, shapesOf, TOP } from '../../lib/shapes.ts'
import type { Coloured } from './legend.tsx'

interface AxesChartProps extends Plot {
  title: string
  kind: AxesKind
  height: number
  series: Coloured[]
}

/** A double with this many digits is the result of a division, such as a rate, and its last digits mean nothing. */
const NOISY_LENGTH = 15
/** A label nearer than this to the right edge would be cut off. */
const EDGE = 16

function valueText(value: Decimal | null = null): string {
  if (value === null) return NOTHING
  const isNoisy = typeof value === 'number' && !Number.isSafeInteger(value) && String(value).length > NOISY_LENGTH
  return isNoisy ? `≈ ${compact(value)}` : exactText(value)
}

/** The pointer, or the arrow keys, show the values at a label. */
export function AxesChart({ title, kind, height, labels, series, axis }: AxesChartProps): VNode {
  const box = useRef<HTMLDivElement>(null)
  const [width, setWidth] = useState(0)
  const [pointed, setPointed] = useState<number | null>(null)
  useLayoutEffect(() => {
    const observer = new ResizeObserver(([entry]) => setWidth(entry?.contentRect.width ?? 0))
    observer.observe(box.current as Element)
    return () => observer.disconnect()
  }, [])
  const { left, xs, band, xTicks, yTicks, paths } = useMemo(
    () => shapesOf({ labels, series, axis }, kind, width, height),
    [labels, series, axis, kind, width, height],
  )
  const last = labels.length - 1
  const shown = pointed === null ? null : Math.min(Math.max(pointed, 0), last)
  const x = xs[shown ?? last] ?? 0
  const mark = kind === 'bars' ? Math.max(band, 1) : 1

  function onKeyDown(event: KeyboardEvent): void {
    const by = { ArrowLeft: -1, ArrowRight: 1, Home: -last, End: last }[event.key]
    if (!by) return
    event.preventDefault()
    setPointed((shown ?? last) + by)
  }
  const point = (event: PointerEvent): void => setPointed(nearest(xs, event.offsetX))
  const readout = (at: number): string =>
    `${labels[at]}: ${series.map(({ name, values }) => `${name} ${valueText(values[at])}`).join(', ')}`

  return (
    <div
      ref={box}
      role="slider"
      tabIndex={0}
      aria-label={title}
      aria-valuemin={0}
      aria-valuemax={last}
      aria-valuenow={shown ?? last}
      aria-valuetext={readout(shown ?? last)}
      onKeyDown={onKeyDown}
      onFocus={() => setPointed((before) => before ?? last)}
      onBlur={() => setPointed(null)}
      onPointerDown={point}
      onPointerMove={point}
      onPointerLeave={(event) => event.pointerType === 'mouse' && setPointed(null)}
    >
      <svg height={height} aria-hidden="true">
        {yTicks.map(({ at, text }) => (
          <g key={at}>
            <line x1={left} x2={Math.max(width, left)} y1={at} y2={at} />
            <text x={left - 8} y={at + 4} text-anchor="end">
              {text}
            </text>
          </g>
        ))}
        {shown !== null && <rect class={kind} x={x - mark / 2} width={mark} y={TOP} height={height - TOP - BOTTOM} />}
        {paths.map(({ fill, line, y }, index) => (
          <g key={series[index]?.colour} class={series[index]?.colour}>
            {fill && <path class={kind} d={fill} />}
            {line && <path class={labels.length > 1 ? 'lines' : 'lines lone'} d={line} />}
            {shown !== null && y(shown) !== null && <circle cx={x} cy={y(shown) ?? 0} r={3.5} />}
          </g>
        ))}
        {xTicks.map(({ at, text }) => (
          <text key={at} x={Math.min(at, width)} y={height - 6} text-anchor={at > width - EDGE ? 'end' : 'middle'}>
            {text}
          </text>
        ))}
      </svg>
      {shown !== null && (
        <div class="tip" style={{ '--x': `${x}px` }} data-side={x > width / 2 ? 'left' : 'right'}>
          <strong>{shorten(labels[shown] ?? '', 44)}</strong>
          {series.map(({ name, values, colour }) => (
            <span key={colour} class={`key ${colour}`}>
              <bdi>{shorten(name, 24)}</bdi> <b>{valueText(values[shown])}</b>
            </span>
          ))}
        </div>
      )}
    </div>
  )
}

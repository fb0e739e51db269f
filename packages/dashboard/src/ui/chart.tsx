import type { VNode } from 'preact'
import { useLayoutEffect, useRef, useState } from 'preact/hooks'
import { compact, count, NOTHING, shorten, sum } from '../lib/format.ts'
import { type Plot, ticksFor } from '../lib/series.ts'

const HEIGHT = 196
const [TOP, BOTTOM, LEFT] = [10, 24, 48]
const LABEL_WIDTH = 110
const WIDEST_BAR = 40
const COLOURS = 6

export const colourOf = (index: number): string => `series-${index % COLOURS}`

const valueText = (value?: number | null): string =>
  typeof value !== 'number' ? NOTHING : Number.isSafeInteger(value) ? count(value) : `≈ ${compact(value)}`

/** Bars are stacked. The pointer, or the arrow keys, show the values at a label. */
export function Chart({ title, kind, labels, series }: Plot & { title: string; kind: 'bars' | 'lines' }): VNode {
  const box = useRef<HTMLDivElement>(null)
  const [width, setWidth] = useState(0)
  const [pointed, setPointed] = useState<number | null>(null)
  useLayoutEffect(() => {
    const observer = new ResizeObserver(([entry]) => setWidth(entry?.contentRect.width ?? 0))
    observer.observe(box.current as Element)
    return () => observer.disconnect()
  }, [])

  const stacked = (at: number, upTo: number): number => sum(series.slice(0, upTo).map(({ values }) => values[at] ?? 0))
  const extents =
    kind === 'bars'
      ? labels.map((_, at) => stacked(at, series.length))
      : series.flatMap(({ values }) => values.map(Number))
  const ticks = ticksFor(Math.min(...extents), Math.max(...extents))
  const [low = 0, high = 1] = [ticks[0], ticks.at(-1)]
  const band = Math.max(width - LEFT, 0) / labels.length
  const bar = Math.min(band * 0.72, WIDEST_BAR)
  const x = (at: number): number => LEFT + (at + 0.5) * band
  const y = (value: number): number => TOP + ((high - value) / (high - low)) * (HEIGHT - TOP - BOTTOM)
  const labelEvery = Math.ceil(LABEL_WIDTH / band)
  const last = labels.length - 1
  const shown = pointed === null ? null : Math.min(Math.max(pointed, 0), last)

  const barsOf = (index: number): string =>
    labels
      .map((_, at) => `M${x(at) - bar / 2} ${y(stacked(at, index))}h${bar}V${y(stacked(at, index + 1))}h${-bar}z`)
      .join('')
  const lineOf = (values: (number | null)[]): string =>
    values
      .map((value, at) => value !== null && `${typeof values[at - 1] === 'number' ? 'L' : 'M'}${x(at)} ${y(value)}h0`)
      .filter(Boolean)
      .join('')

  function onKeyDown(event: KeyboardEvent): void {
    const by = { ArrowLeft: -1, ArrowRight: 1 }[event.key]
    if (!by) return
    event.preventDefault()
    setPointed((shown ?? last) + by)
  }
  const readout = (at: number): string =>
    `${labels[at]}: ${series.map(({ name, values }) => `${name} ${valueText(values[at])}`).join(', ')}`

  return (
    <figure class="chart">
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
        onFocus={() => setPointed(pointed ?? last)}
        onBlur={() => setPointed(null)}
        onPointerMove={(event) => setPointed(Math.floor((event.offsetX - LEFT) / band))}
        onPointerLeave={() => setPointed(null)}
      >
        <svg height={HEIGHT} aria-hidden="true">
          {ticks.map((tick) => (
            <g key={tick}>
              <line x1={LEFT} x2={width} y1={y(tick)} y2={y(tick)} />
              <text x={LEFT - 8} y={y(tick) + 4} text-anchor="end">
                {compact(tick)}
              </text>
            </g>
          ))}
          {shown !== null && <rect x={x(shown) - band / 2} width={band} y={TOP} height={HEIGHT - TOP - BOTTOM} />}
          {series.map(({ name, values }, index) => (
            <path
              key={name}
              class={`${kind} ${colourOf(index)}`}
              d={kind === 'bars' ? barsOf(index) : lineOf(values)}
            />
          ))}
          {labels.map(
            (label, at) =>
              at % labelEvery === 0 &&
              x(at) < width - 30 && (
                <text key={at} x={x(at)} y={HEIGHT - 6} text-anchor="middle">
                  {shorten(label)}
                </text>
              ),
          )}
        </svg>
        {shown !== null && (
          <div class="tip" style={x(shown) > width / 2 ? { right: width - x(shown) + 12 } : { left: x(shown) + 12 }}>
            <strong>{shorten(labels[shown] ?? '', 30)}</strong>
            {series.map(({ name, values }, index) => (
              <span key={name} class={`key ${colourOf(index)}`}>
                {name} <b>{valueText(values[shown])}</b>
              </span>
            ))}
          </div>
        )}
      </div>
      <figcaption>
        {series.map(({ name }, index) => (
          <span key={name} class={`key ${colourOf(index)}`}>
            {name}
          </span>
        ))}
      </figcaption>
    </figure>
  )
}

// Where a plot's values lie in pixels, and the SVG paths that draw them.
import { numberTicks, type Tick, timeTicks, valueTicks } from './axes.ts'
import { shorten } from './format.ts'
import type { Plot } from './series.ts'

export type AxesKind = 'bars' | 'lines' | 'area'

export interface Shapes {
  left: number
  /** The middle of each label, and the room that it has. */
  xs: number[]
  band: number
  /** Their `at` is in pixels. */
  xTicks: Tick[]
  yTicks: Tick[]
  /** For each series: what is filled, what is stroked, and the height of its value at a label. */
  paths: { fill: string; line: string; y(at: number): number | null }[]
}

export const [TOP, BOTTOM] = [10, 24]
const LETTER_WIDTH = 6.5
const LABEL_WIDTH = 90
const WIDEST_BAR = 40
const DAY_MS = 86_400_000

/** A value reaches from its base to its top. Null where there is none. */
type Span = readonly [base: number, top: number] | null

/** Stacked values grow away from zero, so that a negative one hides no positive one. */
function spansOf({ labels, series }: Plot, kind: AxesKind): Span[][] {
  const [above, below] = [labels.map(() => 0), labels.map(() => 0)]
  return series.map(({ values }) =>
    values.map((given, at) => {
      const value = given === null && kind !== 'area' ? Number.NaN : Number(given)
      if (!Number.isFinite(value)) return null
      if (kind === 'lines') return [value, value]
      const stack = value < 0 ? below : above
      const base = stack[at] ?? 0
      stack[at] = base + value
      return [base, base + value]
    }),
  )
}

function across({ labels, axis }: Plot, left: number, room: number): Pick<Shapes, 'xs' | 'band' | 'xTicks'> {
  const positions = axis?.positions ?? labels.map((_, at) => at)
  const [first = 0, last = 0] = [positions[0], positions.at(-1)]
  const gaps = positions.slice(1).map((position, at) => position - (positions[at] as number))
  const gap = gaps.reduce((least, one) => (one > 0 && one < least ? one : least), last - first || 1)
  const scale = room / (last - first + gap)
  const x = (position: number): number => left + (position - first + gap / 2) * scale
  const most = Math.max(Math.floor(room / LABEL_WIDTH), 2)
  const ticks = (): Tick[] => {
    if (axis?.kind === 'number') return numberTicks(first, last, most)
    if (axis) return timeTicks(first, last, most, positions.every((time) => time % DAY_MS === 0) ? DAY_MS : 0)
    const longest = labels.reduce((length, label) => Math.max(length, shorten(label).length), 0)
    const every = Math.ceil((longest * LETTER_WIDTH + 24) / scale)
    return labels.flatMap((label, at) => (at % every === 0 ? [{ at, text: shorten(label) }] : []))
  }
  const round = ticks()
  const shown = round.length > 0 ? round : [{ at: first, text: labels[0] ?? '' }]
  return { xs: positions.map(x), band: gap * scale, xTicks: shown.map(({ at, text }) => ({ at: x(at), text })) }
}

/** The labels worth drawing: of those that share a pixel, the lowest and the highest, so that no peak is lost. */
function thinned(spans: Span[], xs: number[]): number[] {
  const pixels = new Map<number, [low: number, high: number]>()
  const top = (at: number): number => spans[at]?.[1] ?? 0
  for (const [at, span] of spans.entries()) {
    if (!span) continue
    const pixel = Math.round(xs[at] as number)
    const [low, high] = pixels.get(pixel) ?? [at, at]
    pixels.set(pixel, [top(at) < top(low) ? at : low, top(at) > top(high) ? at : high])
  }
  return [...pixels.values()].flatMap(([low, high]) =>
    low === high ? [low] : [Math.min(low, high), Math.max(low, high)],
  )
}

export function shapesOf(plot: Plot, kind: AxesKind, width: number, height: number): Shapes {
  const all = spansOf(plot, kind)
  const tops = all.flatMap((spans) => spans.flatMap((span) => (span ? [span[1]] : [])))
  const low = tops.reduce((a, b) => Math.min(a, b), tops[0] ?? 0)
  const high = tops.reduce((a, b) => Math.max(a, b), tops[0] ?? 0)
  // A line that moves little, such as a price, would be flat if the axis began at zero.
  const ticks = valueTicks(low, high, !(kind === 'lines' && plot.axis && low > high / 2))
  const [least, most] = [ticks[0]?.at ?? 0, ticks.at(-1)?.at ?? 1]
  const y = (value: number): number => TOP + ((most - value) / (most - least)) * (height - TOP - BOTTOM)
  const left = Math.max(...ticks.map(({ text }) => text.length), 3) * LETTER_WIDTH + 12
  const { xs, band, xTicks } = across(plot, left, Math.max(width - left, 1))
  const bar = Math.min(Math.max(band * 0.72, 1), WIDEST_BAR)

  const paths = all.map((spans) => {
    const drawn = thinned(spans, xs)
    const edge = (at: number, side: 0 | 1): string => y(spans[at]?.[side] ?? 0).toFixed(1)
    const point = (at: number, side: 0 | 1, shift = 0): string =>
      `${((xs[at] ?? 0) + shift).toFixed(1)} ${edge(at, side)}`
    const heightAt = (at: number): number | null => (spans[at] ? Number(edge(at, 1)) : null)
    if (kind === 'bars') {
      const fill = drawn.map((at) => `M${point(at, 0, -bar / 2)}h${bar}V${edge(at, 1)}h${-bar}z`).join('')
      return { fill, line: '', y: () => null }
    }
    // On a real axis each series has times of its own, so a missing value is no break in it.
    const joins = (at: number, index: number): boolean => index > 0 && (!!plot.axis || !!spans[at - 1])
    const line = drawn.map((at, index) => `${joins(at, index) ? 'L' : 'M'}${point(at, 1)}h0`).join('')
    const outline = [...drawn.map((at) => point(at, 1)), ...drawn.toReversed().map((at) => point(at, 0))]
    return { fill: kind === 'area' && line ? `M${outline.join('L')}z` : '', line, y: heightAt }
  })
  return { left, xs, band, xTicks, yTicks: ticks.map(({ at, text }) => ({ at: y(at), text })), paths }
}

/** The label that is nearest to a pixel. */
export function nearest(xs: number[], x: number): number {
  const after = xs.findIndex((one) => one >= x)
  if (after < 0) return xs.length - 1
  return after > 0 && x - (xs[after - 1] as number) < (xs[after] as number) - x ? after - 1 : after
}

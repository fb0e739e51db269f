import type { VNode } from 'preact'
import { MOST_SERIES, type Series } from '../../lib/series.ts'

export const colourOf = (index: number): string => `series-${index % MOST_SERIES}`

export interface Coloured extends Series {
  colour: string
}

export const coloured = (series: Series[]): Coloured[] =>
  series.map((one, index) => ({ ...one, colour: one.isRest ? 'series-rest' : colourOf(index) }))

interface LegendProps {
  series: Coloured[]
  hidden: string[]
  onChange(hidden: string[]): void
}

/** Pressing a name hides its series, so that small ones can be seen beside a large one. */
export function Legend({ series, hidden, onChange }: LegendProps): VNode {
  const toggle = (name: string): void =>
    onChange(hidden.includes(name) ? hidden.filter((other) => other !== name) : [...hidden, name])
  return (
    <figcaption>
      {series.map(({ name, colour }) => (
        <button
          key={colour}
          type="button"
          class={`key ${colour}`}
          title={name}
          aria-pressed={!hidden.includes(name)}
          onClick={() => toggle(name)}
        >
          <bdi class="clipped">{name}</bdi>
        </button>
      ))}
    </figcaption>
  )
}

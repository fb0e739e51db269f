import { createContext, type VNode } from 'preact'
import { MOST_SERIES, type Series } from '../../lib/series.ts'

export const colourOf = (index: number): string => `series-${index % MOST_SERIES}`

export interface Coloured extends Series {
  colour: string
}

/** The colours that names have been given. Charts that share it, as those of a board do, draw a name alike. */
export const Palette = createContext<Map<string, string> | null>(null)

/** In the order of the names, except that a name keeps its colour from the palette if that is free. */
export function coloursOf(names: string[], palette: Map<string, string> | null): Map<string, string> {
  const free = new Set(Array.from({ length: MOST_SERIES }, (_, index) => colourOf(index)))
  const chosen = new Map<string, string>()
  for (const name of names) {
    const known = palette?.get(name)
    if (known && free.delete(known)) chosen.set(name, known)
  }
  for (const [index, name] of names.entries()) {
    if (chosen.has(name)) continue
    const [colour = colourOf(index)] = free
    free.delete(colour)
    chosen.set(name, colour)
    if (!palette?.has(name)) palette?.set(name, colour)
  }
  return chosen
}

export function coloured(series: Series[], palette: Map<string, string> | null): Coloured[] {
  const colours = coloursOf(
    series.flatMap(({ name, isRest }) => (isRest ? [] : [name])),
    palette,
  )
  return series.map((one) => ({ ...one, colour: (!one.isRest && colours.get(one.name)) || 'series-rest' }))
}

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
          key={name}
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

import type { ComponentChildren, VNode } from 'preact'

export interface Children {
  children?: ComponentChildren
}

interface Titled extends Children {
  title: string
  note?: ComponentChildren
}

/** Its children are the page's actions. */
export function PageHead({ title, note, children }: Titled): VNode {
  return (
    <header class="page-head">
      <div>
        <h1>{title}</h1>
        {note && <p class="muted">{note}</p>}
      </div>
      <div class="actions">{children}</div>
    </header>
  )
}

export function Card({ title, note, actions, children }: Titled & { actions?: ComponentChildren }): VNode {
  return (
    <section class="card" aria-label={title}>
      <header>
        <div>
          <h2>{title}</h2>
          {note && <p class="muted">{note}</p>}
        </div>
        <div class="actions">{actions}</div>
      </header>
      {children}
    </section>
  )
}

/** Side by side, or with `rows` one under another. A fact that has no value is left out. */
export function Facts({ facts, rows }: { facts: [name: string, value: ComponentChildren][]; rows?: boolean }): VNode {
  return (
    <dl class={rows ? 'facts rows' : 'facts'}>
      {facts
        .filter(([, value]) => value || value === 0)
        .map(([name, value]) => (
          <div key={name}>
            <dt>{name}</dt>
            <dd>{value}</dd>
          </div>
        ))}
    </dl>
  )
}

export type Tile = readonly [title: string, figure: ComponentChildren, note: ComponentChildren]

export function Tiles({ tiles }: { tiles: readonly Tile[] }): VNode {
  return (
    <dl class="tiles">
      {tiles.map(([title, figure, note]) => (
        <div key={title} class="card">
          <dt>{title}</dt>
          <dd class="figure">{figure}</dd>
          <dd class="muted">{note}</dd>
        </div>
      ))}
    </dl>
  )
}

interface ChoiceProps<Option> {
  label: string
  options: readonly Option[]
  value: Option
  onChange(option: NoInfer<Option>): void
}

export function Choice<Option extends string>({ label, options, value, onChange }: ChoiceProps<Option>): VNode {
  return (
    <fieldset class="choice" aria-label={label}>
      {options.map((option) => (
        <button key={option} type="button" aria-pressed={option === value} onClick={() => onChange(option)}>
          {option}
        </button>
      ))}
    </fieldset>
  )
}

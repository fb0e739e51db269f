import type { VNode } from 'preact'
import type { Params } from '../lib/route.ts'

export interface FieldProps {
  name: string
  label: string
  /** What it begins with. */
  value?: string
  placeholder?: string
  required?: boolean
  type?: 'text' | 'password' | 'block'
  /** Makes it a list to choose from. The empty option is shown as the placeholder. */
  options?: string[]
  /** Choosing submits the form. */
  submits?: boolean
}

export function Field({ label, value, type = 'text', options, submits, placeholder, ...common }: FieldProps): VNode {
  const kind = type === 'block' ? { inputMode: 'numeric', pattern: '\\d{1,15}', title: 'A block number' } : { type }
  return (
    // biome-ignore lint/a11y/noLabelWithoutControl: either branch is one
    <label class="field">
      <span>{label}</span>
      {options ? (
        <select {...common} onChange={(event) => submits && event.currentTarget.form?.requestSubmit()}>
          {options.map((option) => (
            <option
              key={option}
              value={option}
              ref={(node) => void node?.toggleAttribute('selected', option === value)}
            >
              {option || placeholder}
            </option>
          ))}
        </select>
      ) : (
        <input
          {...common}
          {...(kind as object)}
          defaultValue={value}
          placeholder={placeholder}
          autocomplete="off"
          autocapitalize="off"
          spellcheck={false}
        />
      )}
    </label>
  )
}

/** A submit handler that is given the fields, trimmed, without those left empty. */
export function onValues(handle: (values: Params) => void): (event: SubmitEvent) => void {
  return (event) => {
    event.preventDefault()
    const fields = [...new FormData(event.currentTarget as HTMLFormElement)]
    handle(Object.fromEntries(fields.map(([name, value]) => [name, String(value).trim()]).filter(([, value]) => value)))
  }
}

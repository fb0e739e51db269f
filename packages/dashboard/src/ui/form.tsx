import type { VNode } from 'preact'
import { useId, useLayoutEffect, useRef } from 'preact/hooks'
import type { Params } from '../lib/route.ts'

export interface FieldProps {
  name: string
  label: string
  /** What it holds, until the user changes it. */
  value?: string
  placeholder?: string
  required?: boolean
  type?: 'text' | 'password' | 'block'
  /** Makes it a list to choose from. The empty option is shown as the placeholder. */
  options?: string[]
  /** Choosing submits the form. */
  submits?: boolean
}

const BLOCK_INPUT = { inputMode: 'numeric', pattern: '\\d{1,15}', title: 'A block number' }
export const VERBATIM = { autocomplete: 'off', autocapitalize: 'off', spellcheck: false } as const

export function Field({ label, value, type = 'text', options, submits, placeholder, ...common }: FieldProps): VNode {
  const control = useRef<HTMLInputElement & HTMLSelectElement>(null)
  const id = useId()
  // Set only when it changes, so that drawing the page again takes neither what is being typed nor the focus.
  useLayoutEffect(() => {
    if (control.current) control.current.value = value ?? options?.[0] ?? ''
  }, [value])
  const kind: object = type === 'block' ? BLOCK_INPUT : { type }
  return (
    <div class="field">
      <label for={id}>{label}</label>
      {options ? (
        <select {...common} id={id} ref={control} onChange={() => submits && control.current?.form?.requestSubmit()}>
          {options.map((option) => (
            <option key={option} value={option}>
              {option || placeholder}
            </option>
          ))}
        </select>
      ) : (
        <input {...common} {...kind} {...VERBATIM} id={id} ref={control} placeholder={placeholder} />
      )}
    </div>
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

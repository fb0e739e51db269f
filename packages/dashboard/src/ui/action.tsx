import type { ComponentChildren, VNode } from 'preact'
import { useLayoutEffect, useRef, useState } from 'preact/hooks'
import type { Params } from '../lib/route.ts'
import { Field, type FieldProps, onValues } from './form.tsx'
import { Problem } from './states.tsx'

interface ActionProps {
  label: string
  /** The dialog's heading. */
  title: string
  /** What will happen. With this or `fields` it asks first; otherwise it acts at once. */
  explain?: string
  fields?: FieldProps[]
  tone?: 'primary' | 'danger'
  /** May give something to show, which keeps the dialog open. */
  // biome-ignore lint/suspicious/noConfusingVoidType: most actions give nothing
  run(values: Params): Promise<ComponentChildren | void>
}

interface Step {
  busy?: boolean
  error?: Error
  result?: ComponentChildren
}

/** A button that changes something, with a dialog for its question, its error or its result. */
export function Action({ label, title, explain, fields = [], tone, run }: ActionProps): VNode {
  const dialog = useRef<HTMLDialogElement>(null)
  const [step, setStep] = useState<Step | null>(null)
  const asks = explain !== undefined || fields.length > 0
  const isOpen = step !== null && (asks || !step.busy)
  useLayoutEffect(() => {
    if (isOpen) dialog.current?.showModal()
  }, [isOpen])

  async function act(values: Params): Promise<void> {
    if (step?.busy) return
    setStep({ busy: true })
    try {
      const result = await run(values)
      if (!result) dialog.current?.close()
      setStep(result ? { result } : null)
    } catch (error) {
      setStep({ error: error as Error })
    }
  }

  return (
    <>
      <button type="button" class={tone} aria-busy={step?.busy} onClick={() => (asks ? setStep({}) : act({}))}>
        {label}
      </button>
      {isOpen && (
        <dialog ref={dialog} aria-label={title} onClose={() => setStep(null)}>
          <form onSubmit={onValues(act)}>
            <h2>{title}</h2>
            {step.result ?? (
              <>
                {explain && <p class="muted">{explain}</p>}
                {fields.map((field) => (
                  <Field key={field.name} {...field} />
                ))}
              </>
            )}
            {step.error && <Problem error={step.error} />}
            <div class="actions">
              <button type="button" onClick={() => dialog.current?.close()}>
                {step.result || step.busy ? 'Close' : 'Cancel'}
              </button>
              {!step.result && (
                <button type="submit" class={`solid ${tone ?? ''}`} aria-busy={step.busy}>
                  {step.busy ? 'Working…' : label}
                </button>
              )}
            </div>
          </form>
        </dialog>
      )}
    </>
  )
}

import type { z } from 'zod'
import type { KeyPath } from './draft.ts'

type Schema = z.core.$ZodType
type Definition = z.core.$ZodTypes['_zod']['def']

/** The plain forms that a schema accepts, with wrappers, pipes and unions opened. */
function formsOf(schema: Schema): Definition[] {
  const definition = (schema as z.core.$ZodTypes)._zod.def
  if (definition.type === 'pipe') return [definition.in, definition.out].flatMap(formsOf)
  if (definition.type === 'union') return definition.options.flatMap(formsOf)
  if (definition.type === 'lazy') return formsOf(definition.getter())
  return 'innerType' in definition ? formsOf(definition.innerType) : [definition]
}

function childForms(form: Definition, step: string | number): Definition[] {
  if (form.type === 'record') return formsOf(form.valueType)
  if (form.type === 'array') {
    const items = formsOf(form.element)
    // One item may stand in place of the list.
    return typeof step === 'number' ? items : items.flatMap((item) => childForms(item, step))
  }
  const child = form.type === 'object' && Object.hasOwn(form.shape, step) ? form.shape[step] : undefined
  return child ? formsOf(child) : []
}

function formsAt(schema: Schema, path: KeyPath): Definition[] {
  return path.reduce((forms, step) => forms.flatMap((form) => childForms(form, step)), formsOf(schema))
}

/** The keys that the table at a path may have. */
export function keysAt(schema: Schema, path: KeyPath): string[] {
  return [...new Set(formsAt(schema, path).flatMap((form) => (form.type === 'object' ? Object.keys(form.shape) : [])))]
}

export function acceptsAt(schema: Schema, path: KeyPath, ...types: Definition['type'][]): boolean {
  return formsAt(schema, path).some((form) => types.includes(form.type))
}

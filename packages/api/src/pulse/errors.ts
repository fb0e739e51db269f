import { z } from 'zod'
import { errorSchema, type Failure } from '../errors.ts'

/** The errors whose text Soroban Pulse fixes, so that its clients may compare it. */
const FIXED_TEXTS: Record<string, string> = { unauthorized: 'unauthorized', not_found: 'not found' }

export const pulseErrorSchema = errorSchema.shape.error.extend({ error: z.string() })

/** `error` is text, and our own fields stand beside it. */
export function pulseError({ error }: Failure['body']): z.output<typeof pulseErrorSchema> {
  return { error: FIXED_TEXTS[error.code] ?? error.message, ...error }
}

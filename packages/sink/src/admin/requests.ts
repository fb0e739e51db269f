import { z } from 'zod'
import { fields } from '#core'

/** What the operator's controls take. A command's flags and a route's body are checked by the same schema. */

const oneLine = z.string().regex(/^\P{Cc}{1,100}$/u, 'must be 1 to 100 characters on one line')

export const idRequest = z.object({ id: fields.integer(1) })

export const keyRequest = z.strictObject({ name: oneLine.optional(), admin: z.boolean().optional() })

import { z } from 'zod'
import { fields, list } from '#core'
import { table } from './table.ts'

const name = z.string().trim().min(1)

export const indexes = list(
  table({
    on: name.describe('A typed view such as `usdc_transfer`, or `events`, `transfers`, `blocks` or `transactions`.'),
    columns: fields
      .oneOrMany(name)
      .refine((columns) => columns.length <= 4, 'takes at most four columns')
      .describe("One column, or a list of up to four. A typed view's argument that is not an address must be alone."),
  }),
)

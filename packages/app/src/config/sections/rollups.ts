import { z } from 'zod'
import { fields, list } from '#core'
import { parseMeasure, parsePeriod } from '#views'
import { table } from './table.ts'

const sql = z.string().trim().min(1)
const name = z
  .string()
  .regex(/^[a-z][a-z0-9_]{0,62}$/, 'must be up to 63 lower-case letters, digits and _, starting with a letter')

export const rollups = list(
  table({
    name: name.describe("The view's name."),
    description: sql.optional().describe("The view's SQL comment."),
    from: sql.describe(
      'What is summed: `events`, `transfers`, `blocks`, `transactions`, a typed view such as `usdc_transfer`, ' +
        'or one of your tables.',
    ),
    every: fields
      .converted(parsePeriod)
      .describe(
        'The length of a bucket, from a minute to a month: `"minute"`, `"hour"`, `"day"`, `"week"`, `"month"`, or a ' +
          'whole number with `min`, `h` or `d`. Buckets are in UTC, and weeks begin on Monday.',
      ),
    time: sql
      .default('block_time')
      .describe('The `timestamptz` that decides the bucket. A row in which it is null is left out.'),
    where: sql.optional().describe('A SQL condition. Only the rows that meet it are summed.'),
    group_by: fields
      .oneOrMany(sql)
      .optional()
      .describe('The keys of a group, besides `source`. Each is a column, or SQL followed by `as NAME`.'),
    columns: z
      .record(name, fields.converted(parseMeasure))
      .refine((columns) => Object.keys(columns).length > 0, 'needs at least one, such as { events = "count(*)" }')
      .describe(
        'The sums, by name, as in `{ volume = "sum(value)" }`. Each is `count(*)`, or `count`, `sum`, `min`, `max`, ' +
          '`first` or `last` of a column or of SQL on one row, or `count(distinct …)`. All of them pass over nulls.',
      ),
  }),
)

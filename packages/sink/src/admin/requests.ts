import { z } from 'zod'
import { fields } from '#core'

/** What the operator's controls take. A command's flags and a route's body are checked by the same schema. */

export const oneLine = z.string().regex(/^\P{Cc}{1,100}$/u, 'must be 1 to 100 characters on one line')

export const idRequest = z.object({ id: fields.integer(1) })

export const versionRequest = z.object({ app_version: oneLine })

export const sourceRequest = z.object({ source: oneLine })

export const diffRequest = z.strictObject({
  a: oneLine,
  b: oneLine,
  samples: fields.integer(0, 100).default(3).describe('Rows shown of each sort, for each contract and name.'),
})

const block = fields.integer()
const ofVersion = oneLine.optional().describe('Omitted: the active version.')

export const rescanRequest = z.strictObject({ source: oneLine, from: block, to: block, app_version: ofVersion })

export const verifyRequest = z
  .strictObject({
    source: oneLine.optional().describe('Omitted: every source.'),
    from: block.optional(),
    to: block.optional(),
    sample: fields.integer(1).optional().describe('Compare only this many blocks of each source.'),
    repair: z.boolean().optional(),
    balances: fields
      .integer(1, 10_000)
      .optional()
      .describe("Instead of blocks, compare this many balances of each source with the chain's own."),
    app_version: ofVersion,
  })
  .refine(
    ({ balances, from, to, sample, repair }) =>
      balances === undefined || (from ?? to ?? sample ?? (repair || undefined)) === undefined,
    {
      path: ['balances'],
      error: 'compares no blocks, so it does not go with from, to, sample or repair',
    },
  )

const letterFilter = { source: oneLine.optional(), stage: oneLine.optional() }

export const letterListRequest = z.object({
  ...letterFilter,
  resolved: fields.flag().default(false).describe('List the resolved ones instead of the open ones.'),
  limit: fields.integer(1, 1000).default(100),
  offset: fields.integer().default(0),
})

export const letterRequest = z
  .strictObject({
    ids: z.array(z.string().regex(/^\P{Cc}{1,300}$/u, 'must be ids from the list')).optional(),
    all: z.boolean().optional().describe('Every open one, or those of source and stage.'),
    ...letterFilter,
  })
  .refine(({ ids, all }) => Boolean(ids?.length) !== Boolean(all), {
    path: ['ids'],
    error: 'must be given, or else "all" (--all on the command line), but not both',
  })

export type DiffRequest = z.output<typeof diffRequest>
export type RescanRequest = z.output<typeof rescanRequest>
export type VerifyRequest = z.output<typeof verifyRequest>
export type LetterListRequest = z.output<typeof letterListRequest>
export type LetterRequest = z.output<typeof letterRequest>

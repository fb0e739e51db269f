import { z } from 'zod'
import { badParameter, fields } from '#core'
import { type BlockView, type Filter, fetchPage, type Reader, spliceJson } from '#query'

/** A loop's first turn often sends an empty one. */
export const optionalToken = z
  .string()
  .transform((text) => text || undefined)
  .optional()

export const keysetFields = {
  limit: fields.integer(1, 1_000).default(100).describe('The most rows in a reply; 100 by default.'),
  cursor: optionalToken.describe('The next_cursor of the reply before. Send the same filters with it.'),
}

/** How any block-ordered view is paged. */
export const pagingFields = {
  ...keysetFields,
  order: fields.word(['asc', 'desc']).optional().describe('Oldest or, by default, newest first.'),
  page: fields.integer(1, 1_000_000_000).optional().describe('A page number from 1. Slower than cursor on deep pages.'),
  exact_count: fields
    .flag()
    .optional()
    .describe(
      'Count every matching row for total. ' +
        'Without this, total is exact with no filter or up to 1,000 matches in each source. Beyond that it is ' +
        'estimated from the newest matches, and may be 10 seconds old. For arg.from and arg.to on a source of ' +
        'over 100,000 events, estimates can begin at 100 matches.',
    ),
}

export type PagingFields = z.output<z.ZodObject<typeof pagingFields>>

export function listSchema(item: z.ZodType): z.ZodObject {
  return z.strictObject({
    data: z.array(item),
    next_cursor: z.string().nullable().describe('Null on the last page.'),
    limit: z.int(),
  })
}

export function pageSchema(item: z.ZodType): z.ZodObject {
  return listSchema(item).extend({
    total: z.int().describe('How many rows match, on all pages.'),
    approximate: z.boolean().describe('Whether total is an estimate.'),
    page: z.int().optional().describe('The page number; left out when a cursor was given.'),
  })
}

/** `rows` are JSON already. */
export function listJson(rows: string[], rest: Record<string, unknown>): string {
  return spliceJson(rest, { data: `[${rows.join(',')}]` })
}

/** The reply that `pageSchema` describes. */
export async function pageJson(reader: Reader, view: BlockView, filter: Filter, paging: PagingFields): Promise<string> {
  const { limit, order, cursor, page = 1 } = paging
  if (cursor !== undefined && page > 1) throw badParameter('page', 'cannot be combined with cursor')
  const count = paging.exact_count ? 'exact' : 'cheap'
  const request = { filter, limit, order, cursor, offset: (page - 1) * limit, count } as const
  const { rows, nextCursor, total } = await fetchPage(reader, view, request)
  return listJson(
    rows.map((row) => row.json),
    {
      next_cursor: nextCursor,
      limit,
      total: total?.count,
      approximate: total?.approximate,
      page: cursor === undefined ? page : undefined,
    },
  )
}

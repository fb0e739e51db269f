// Saved queries and boards: what they hold, and what the routes need of whoever keeps their files.
import { z } from 'zod'

/** As many as one stream of SQL results takes. */
const MOST_TILES = 32

/** It is the file's name without its ending, so it can hold neither a slash nor a dot. */
export const savedName = z
  .string()
  .regex(/^[A-Za-z0-9][\w-]{0,63}$/, 'must be up to 64 letters, digits, - and _, and begin with a letter or digit')

const text = (most: number): z.ZodString =>
  z
    .string({ error: 'must be text in quotes' })
    .max(most, `must have at most ${most} characters`)
    .regex(/^[^\0\p{Cs}]*$/u, 'must hold neither NUL nor half a character')
const line = (most: number): z.ZodString => text(most).regex(/^\P{Cc}*$/u, 'must be one line')
const column = text(200).min(1, 'must name a column')

const heading = {
  title: line(200).optional().describe('Omitted: its name is shown.'),
  description: line(1_000).optional(),
}

export const CHART_KINDS = ['table', 'bars', 'lines', 'area', 'ranking', 'pie', 'number'] as const

export const savedQuerySchema = z.strictObject({
  ...heading,
  chart: z.enum(CHART_KINDS).default('table').describe('How the result is shown.'),
  x: column.optional().describe('The column along the axis. Omitted: it is guessed, as are y and series.'),
  y: z.array(column).max(20).optional().describe('The number columns to draw.'),
  series: column.optional().describe('The column whose values get a colour each.'),
  params: z.array(text(10_000)).max(20).optional().describe('The values of $1, $2 and so on.'),
  sql: text(100_000).regex(/\S/, 'must not be empty'),
})

const WIDTH = 'must be a whole number from 2 to 12'

export const boardSchema = z.strictObject({
  ...heading,
  tiles: z
    .array(
      z.strictObject({
        query: savedName.describe('The name of a saved query.'),
        width: z.int(WIDTH).min(2, WIDTH).max(12, WIDTH).default(6).describe('In twelfths of the page.'),
      }),
    )
    .max(MOST_TILES, `must have at most ${MOST_TILES} tiles`)
    .superRefine((tiles, context) => {
      const at = tiles.findIndex((tile, index) => tiles.findIndex(({ query }) => query === tile.query) < index)
      if (at >= 0) context.addIssue({ code: 'custom', path: [at, 'query'], message: 'is on this board already' })
    })
    .default([]),
})

export type SavedQuery = z.output<typeof savedQuerySchema>
export type Board = z.output<typeof boardSchema>

export const storedFields = {
  name: z.string(),
  file: z.string().describe("Its path from the config's folder."),
  version: z.string().describe('Changes with the contents of the file.'),
}

export type Stored<Content> = Content & { name: string; file: string; version: string }

/** A file that cannot be used. */
export interface SavedProblem {
  name: string
  file: string
  message: string
}

/** `version` is what the caller last saw: null for no file. If the file is otherwise, they throw `conflict`. */
export interface SavedFiles<Content> {
  list(): Promise<{ data: Stored<Content>[]; problems: SavedProblem[] }>
  save(name: string, content: Content, version: string | null): Promise<Stored<Content>>
  remove(name: string, version: string): Promise<void>
}

export interface Saved {
  queries: SavedFiles<SavedQuery>
  boards: SavedFiles<Board>
}

import { z } from 'zod'

const problemSchema = z.object({
  message: z.string(),
  file: z.string().nullable().describe("From the config's folder."),
  line: z.int().nullable(),
  excerpt: z.array(z.object({ line: z.int(), text: z.string() })).describe('The lines around that one.'),
})

export const devStatusSchema = z.object({
  state: z.enum(['building', 'ready', 'broken']),
  build: z.int().describe('Rises whenever a save has changed what is served.'),
  problems: z.array(problemSchema),
})

export type DevStatus = z.output<typeof devStatusSchema>
export type DevProblem = z.output<typeof problemSchema>

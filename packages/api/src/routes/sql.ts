import type { Request } from 'express'
import { z } from 'zod'
import { ChainsinkError, fields } from '#core'
import { functionSchema, LiveQueries, listFunctions, resultJson, type SqlQuery, type SqlRunner } from '#query/sql'
import { defineRoute, type Services } from '../route.ts'
import { openUntilClosed, serveSqlStream } from '../stream/sql-stream.ts'

const MOST_QUERIES = 32
const MOST_PARAMETERS = 1000

/** The body's parser has already rounded such a number. */
function holdsRounded(value: unknown): boolean {
  if (typeof value === 'number') return Math.abs(value) > Number.MAX_SAFE_INTEGER
  return typeof value === 'object' && value !== null && Object.values(value).some(holdsRounded)
}

const querySchema = z.strictObject({
  sql: z
    .string()
    .regex(/\S/, 'is empty')
    .refine((text) => !text.includes('\0'), 'must not hold a NUL character')
    .describe('One statement that gives rows.'),
  params: z
    .array(z.unknown())
    .max(MOST_PARAMETERS)
    .refine((values) => !holdsRounded(values), 'holds a number past 2^53, which JSON rounds. Send it as a string')
    .default([])
    .describe('The values of $1, $2 and so on. A list is an array, and an object is JSON. Send amounts as strings.'),
  max_rows: fields.integer(1).optional().describe("A lower limit than the server's."),
})

const resultSchema = z.strictObject({
  columns: z.array(z.strictObject({ name: z.string(), type: z.string() })),
  rows: z.array(z.array(z.unknown())).describe('In the order of the columns. numeric and bigint are strings.'),
  truncated: z.enum(['rows', 'bytes']).nullable().describe('The limit that cut the rows short, if one did.'),
  hint: z.string().nullable().describe('Why the query may have found nothing.'),
  elapsed_ms: z.int(),
})

const infoSchema = z.strictObject({
  enabled: z.boolean().describe('Whether this caller may run SQL.'),
  reason: z.string().nullable().describe('Why not, and what to do about it.'),
  needs_key: z.boolean().describe('Whether SQL is on, but only with a key.'),
  limits: z.strictObject({ timeout_ms: z.int(), max_rows: z.int(), max_bytes: z.int() }),
  functions: z.array(functionSchema),
})

const liveQueries = new WeakMap<SqlRunner, LiveQueries>()

function toQuery({ sql, params, max_rows }: z.output<typeof querySchema>): SqlQuery {
  return { sql, params, maxRows: max_rows }
}

/** The gate lets no request through where there is none. */
function runnerOf({ sql }: Services): SqlRunner {
  return sql?.runner as SqlRunner
}

async function describeSql(request: Request, services: Services): Promise<z.output<typeof infoSchema>> {
  const { gate, reader, sql } = services
  const { timeoutMs = 0, maxRows = 0, maxBytes = 0 } = sql?.runner.limits ?? {}
  const info = {
    enabled: true,
    reason: null,
    needs_key: false,
    limits: { timeout_ms: timeoutMs, max_rows: maxRows, max_bytes: maxBytes },
    functions: await listFunctions(reader),
  }
  try {
    info.needs_key = gate.sql.needsKey(request)
    if (info.needs_key) await gate.identify('sql', request)
    await runnerOf(services).check()
    return info
  } catch (error) {
    if (!(error instanceof ChainsinkError) || error.retryable) throw error
    return { ...info, enabled: false, reason: error.message }
  }
}

export const sqlRoutes = [
  defineRoute({
    path: '/v1/sql',
    name: 'describeSql',
    tag: 'SQL',
    summary: 'Whether the caller may run SQL, with the limits and the public functions',
    access: 'read',
    response: infoSchema,
    handle: ({ request }, services) => describeSql(request, services),
  }),
  defineRoute({
    method: 'post',
    path: '/v1/sql',
    name: 'runSql',
    tag: 'SQL',
    summary: 'Run one read-only statement on the public views',
    description: 'A statement that fails gives 400 with the code query_failed, its sqlstate and its position.',
    access: 'sql',
    body: querySchema,
    response: resultSchema,
    async handle({ body, response, pass }, services) {
      const { signal, release } = openUntilClosed(response, pass.signal)
      try {
        return resultJson(await runnerOf(services).run(toQuery(body), signal))
      } catch (error) {
        if (!signal.aborted || error instanceof ChainsinkError) throw error
        // The client has left, or the server is closing.
        response.destroy()
        return undefined
      } finally {
        release()
      }
    },
  }),
  defineRoute({
    method: 'post',
    path: '/v1/sql/stream',
    name: 'streamSql',
    tag: 'SQL',
    summary: 'The results of several statements, and new ones as commits change them',
    description:
      'Server-sent events. A result frame holds { id, result }, and a failed frame { id, error }. ' +
      'A query that has failed is tried again after the next commit.',
    access: 'sql',
    body: z.strictObject({
      queries: z
        .array(querySchema.extend({ id: z.string().max(200) }))
        .min(1, 'must hold a query')
        .max(MOST_QUERIES, `must hold at most ${MOST_QUERIES} queries`)
        .refine((queries) => new Set(queries.map(({ id }) => id)).size === queries.length, 'must not repeat an id')
        .describe(`Up to ${MOST_QUERIES} bodies of POST /v1/sql, each with an id of your choice.`),
    }),
    response: 'text/event-stream',
    async handle(call, services) {
      const runner = runnerOf(services)
      await runner.check()
      const live = liveQueries.get(runner) ?? new LiveQueries(runner)
      liveQueries.set(runner, live)
      await serveSqlStream(call, new Map(call.body.queries.map((query) => [query.id, toQuery(query)])), live, services)
    },
  }),
]

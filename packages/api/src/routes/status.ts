import { Registry } from 'prom-client'
import { z } from 'zod'
import { OUTAGE_REMEDY } from '#postgres'
import { readStatus, type SourceState, type Status } from '#sink/lanes'
import { devStatusSchema } from '../dev-status.ts'
import { probeStatus } from '../probe-status.ts'
import { defineRoute, type Route } from '../route.ts'

export const UNREADY: SourceState[] = ['stalled', 'failed']

const block = z.int().nullable()
const sourceSchema = z.object({
  name: z.string(),
  chain: z.string(),
  chain_id: z.string().nullable().describe('Null until a node has told it.'),
  state: z
    .string()
    .describe('starting, backfilling, live, done, paused, waiting, retrying, stalled, failed, frozen or stopped.'),
  first_block: block,
  block: block.describe('The last block indexed.'),
  final: block,
  head: block,
  target: block.describe('The head, the final block or end_block.'),
  lag: block.describe('Blocks behind the target.'),
  blocks_per_second: z.number(),
  events_per_second: z.number(),
  seconds_left: z.number().nullable(),
  events: z.int(),
  dead_letters: z.int(),
  adding: z.object({ from: z.int(), to: z.int() }).nullable().describe('Blocks still to backfill for new contracts.'),
  unindexed_partitions: z.int().describe('Partitions whose indexes are yet to be built. Searches of them are slow.'),
  error: z.string().nullable().describe('The last error, kept after recovery.'),
  error_at: z.string().nullable(),
})

export const statusSchema = z.object({
  app_version: z.string().nullable().describe('The active version.'),
  sources: z.array(sourceSchema),
  backfilling: z.array(
    z.object({
      app_version: z.string(),
      status: z.string(),
      blocked: z.string().optional().describe('What keeps the switch from happening.'),
      sources: z.array(sourceSchema),
    }),
  ),
  dev: devStatusSchema.optional().describe('How the last save has fared. Only `chainsink dev` gives it.'),
})

const healthSchema = z.object({ status: z.literal('ok') })

export function whyUnready(status: Status | null): string | null {
  if (!status) return `The database cannot be reached. ${OUTAGE_REMEDY}`
  if (status.app_version === null) return 'The database holds no version yet.'
  const unready = status.sources.filter((source) => UNREADY.includes(source.state))
  return unready.map((source) => `Source "${source.name}" is ${source.state}.`).join(' ') || null
}

function readiness(path: string, name: string): Route {
  return defineRoute({
    path,
    name,
    tag: 'Operations',
    summary: 'Whether the data served is current',
    description: '503 when the database is away, or a source is stalled or has failed.',
    access: 'probe',
    response: healthSchema,
    async handle({ response }, { reader }) {
      const message = whyUnready(await probeStatus(reader.db))
      if (message === null) return { status: 'ok' }
      response.status(503)
      return { status: 'unavailable', error: { code: 'not_ready', message } }
    },
  })
}

export const statusRoutes = [
  defineRoute({
    path: '/v1/status',
    name: 'getStatus',
    tag: 'Operations',
    summary: 'How far each source has been indexed',
    access: 'read',
    freeForWallets: true,
    unversioned: true,
    response: statusSchema,
    handle: async (_call, { reader, dev }): Promise<z.output<typeof statusSchema>> => ({
      ...(await reader.read(readStatus)),
      ...(dev && { dev: dev() }),
    }),
  }),
  defineRoute({
    path: '/healthz/live',
    name: 'getLiveness',
    tag: 'Operations',
    summary: 'Whether the process answers',
    access: 'probe',
    response: healthSchema,
    handle: () => ({ status: 'ok' }),
  }),
  readiness('/healthz/ready', 'getReadiness'),
  readiness('/health', 'getHealth'),
  defineRoute({
    path: '/metrics',
    name: 'getMetrics',
    tag: 'Operations',
    summary: 'Prometheus metrics',
    access: 'read',
    essential: true,
    response: Registry.PROMETHEUS_CONTENT_TYPE,
    handle: (_call, { metrics }) => metrics.scrape(),
  }),
]

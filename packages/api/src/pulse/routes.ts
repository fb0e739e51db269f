import { readFileSync } from 'node:fs'
import { z } from 'zod'
import { packagePath } from '#core'
import { readStatus, type Status } from '#sink/lanes'
import { probeStatus } from '../probe-status.ts'
import type { Route } from '../route.ts'
import { statusSchema, UNREADY, whyUnready } from '../routes/status.ts'
import { pulseError } from './errors.ts'
import { pulseEventRoutes } from './event-routes.ts'

type Answer = Pick<Route, 'response' | 'handle'>

/** Our routes, with those that Soroban Pulse has too answering as it does. */
export function pulseRoutes(ours: readonly Route[]): Route[] {
  const events = pulseEventRoutes()
  const answers: Record<string, Answer> = {
    getLiveness: { response: z.object({ status: z.literal('alive') }), handle: () => ({ status: 'alive' }) },
    getReadiness: readiness(),
    getHealth: readiness(),
    getStatus: status(),
  }
  const others = ours.filter(({ name }) => !events.some((route) => route.name === name))
  return [...events, ...others.map((route) => ({ ...route, ...answers[route.name] }))]
}

function isStalled(status: Status | null): boolean {
  return status?.sources.some(({ state }) => UNREADY.includes(state)) ?? false
}

function readiness(): Answer {
  const ok = z.literal('ok')
  return {
    response: z.object({ status: ok, db: ok, indexer: ok }),
    async handle({ response }, { reader }) {
      const status = await probeStatus(reader.db)
      const parts = { db: status ? 'ok' : 'unreachable', indexer: isStalled(status) ? 'stalled' : 'ok' }
      const message = whyUnready(status)
      if (message === null) return { status: 'ok', ...parts }
      response.status(503)
      return { status: 'degraded', ...parts, ...pulseError({ error: { code: 'not_ready', message } }) }
    },
  }
}

function status(): Answer {
  const { version } = JSON.parse(readFileSync(packagePath('package.json'), 'utf8'))
  const ofFirstSource = z.int().describe('Of the first source.')
  return {
    response: statusSchema.extend({
      version: z.string(),
      uptime_secs: z.int(),
      current_ledger: ofFirstSource,
      latest_ledger: ofFirstSource,
      lag_ledgers: ofFirstSource,
      total_events: z.int(),
      indexer_status: z.enum(['running', 'stalled']),
    }),
    async handle(_call, { reader, dev }) {
      const ours = await reader.read(readStatus)
      const [first] = ours.sources
      return {
        version,
        uptime_secs: Math.floor(process.uptime()),
        current_ledger: first?.block ?? 0,
        latest_ledger: first?.head ?? 0,
        lag_ledgers: first?.lag ?? 0,
        total_events: ours.sources.reduce((sum, { events }) => sum + events, 0),
        indexer_status: isStalled(ours) ? 'stalled' : 'running',
        ...ours,
        ...(dev && { dev: dev() }),
      }
    },
  }
}

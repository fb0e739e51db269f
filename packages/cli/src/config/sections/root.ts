import { z } from 'zod'
import { type ConfigFiles, fields } from '#core'
import { activities } from './activities.ts'
import { api } from './api.ts'
import { database } from './database.ts'
import { delivery, subscriptions } from './delivery.ts'
import { retention } from './retention.ts'
import { schedule } from './schedule.ts'
import { table } from './table.ts'
import { tables } from './tables.ts'
import { views } from './views.ts'

const appVersion = z.preprocess(
  (value) => (typeof value === 'number' || typeof value === 'bigint' ? String(value) : value),
  z
    .string()
    .trim()
    .regex(/^\P{Cc}{1,100}$/u, 'must be 1 to 100 characters on one line'),
)

/** The top level of the config. Each key becomes a member of `Config`, whose type is inferred from here. */
export function rootSchema(_files: ConfigFiles) {
  return table({
    app_version: appVersion.default('1.0.0'),
    auto_activate: fields.flag().default(true),
    log_level: fields.word(['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent']).default('info'),
    handlers: z.string().trim().min(1).optional(),
    on_handler_error: fields.word(['dead_letter', 'stop']).default('dead_letter'),
    tables: tables.default([]),
    database: database.prefault({}),
    api: api.prefault({}),
    retention: retention.prefault({}),
    schedule: schedule.optional(),
    views: views().prefault({}),
    activities: activities.prefault({}),
    delivery: delivery.prefault({}),
    subscriptions: subscriptions.default({}),
    // Their keys depend on the adapter: see `sources.ts`.
    sources: z.record(z.string(), z.unknown()).optional(),
  })
}

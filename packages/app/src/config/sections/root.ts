import { z } from 'zod'
import { type ConfigFiles, fields } from '#core'
import { activities } from './activities.ts'
import { api } from './api.ts'
import { database } from './database.ts'
import { delivery, inbox, subscriptions } from './delivery.ts'
import { indexes } from './indexes.ts'
import { retention } from './retention.ts'
import { rollups } from './rollups.ts'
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
    app_version: appVersion
      .default('1.0.0')
      .describe(
        'Any text that names this version of your index. When you change it, chainsink builds a new version ' +
          'beside the old one, which is called a bump. ' +
          'Once a source has indexed anything, you need a bump to remove a source or an address, to lower ' +
          "`end_block` below what is indexed, or to change what decides the rows: a contract's `name`, " +
          '`standard`, `abi` or `events`, `start_block`, `transactions`, `[[tables]]`, handlers, and some of a ' +
          "chain's own keys.",
      ),
    auto_activate: fields
      .flag()
      .default(true)
      .describe('Whether to switch to a new version as soon as it has caught up.'),
    log_level: fields
      .word(['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'])
      .default('info')
      .describe('The least severe kind of message that is logged.'),
    handlers: z
      .string()
      .trim()
      .min(1)
      .optional()
      .describe('The path of a JavaScript or TypeScript module with your handlers.'),
    on_handler_error: fields
      .word(['dead_letter', 'stop'])
      .default('dead_letter')
      .describe('Whether a handler that fails makes a dead letter or stops the source.'),
    tables: tables.default([]).describe('Each entry makes a table with one row for each matching event.'),
    rollups: rollups
      .default([])
      .describe(
        'Each entry makes a view of sums for each period of time, which stays quick however long the history is. ' +
          'Changing them needs no new `app_version`.',
      ),
    indexes: indexes
      .default([])
      .describe(
        'Each entry adds an index, which is built beside the indexing. Changing them needs no new `app_version`.',
      ),
    database: database.prefault({}).describe('The PostgreSQL database that holds everything.'),
    api: api.prefault({}).describe('The HTTP server of the API, the streams and the dashboard.'),
    retention: retention
      .prefault({})
      .describe(
        'How long to keep what can be deleted. Each value is `"forever"`, or a whole number with `s`, `min`, ' +
          '`h` or `d`. ' +
          'It is applied at least hourly, and keeps whatever a backfill or subscription has yet to read, and ' +
          'any version that a running process has in its config.',
      ),
    schedule: schedule.optional().describe('With this table, sources are indexed only at certain times.'),
    views: views()
      .prefault({})
      .describe(
        'A table `[views.PACK]` turns on a pack of ready-made SQL views. Changing its keys needs no new ' +
          '`app_version`.',
      ),
    activities: activities
      .prefault({})
      .describe('The rules that turn transactions into activities, such as swaps. Changing them needs no backfill.'),
    delivery: delivery
      .prefault({})
      .describe('Settings for the subscriptions that are made at run time, through the admin API.'),
    subscriptions: subscriptions
      .default({})
      .describe('A subscription pushes the rows that match a filter to one target: `webhook`, `rabbitmq` or `kafka`.'),
    inbox: inbox
      .default({})
      .describe(
        'An inbox reads messages that are on no chain from a RabbitMQ queue, for account streams and for ' +
          'subscriptions with `offchain`. Each is a JSON object of up to 1 MiB with a `type`, and optionally an ' +
          '`address` and a `chainId`.',
      ),
    // Their keys depend on the adapter: see `sources.ts`.
    sources: z
      .record(z.string(), z.unknown())
      .optional()
      .describe(
        'A source is one network and what to index on it. It needs contracts, `transactions`, or both. Its ' +
          'name has up to 63 letters, digits, `_` and `-`, and is the `source` of every row.',
      ),
  })
}

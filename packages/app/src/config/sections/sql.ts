import { fields } from '#core'
import { optionalUrl } from './database.ts'
import { table } from './table.ts'

export const sql = table({
  enabled: fields
    .flag()
    .optional()
    .describe(
      'With `true`, callers with a key made with `--sql` may run SQL. With `false`, nobody may. Without it, ' +
        'SQL is on only for the embedded database on a loopback address, and only for callers on that machine.',
    ),
  url: optionalUrl.describe(
    'The same database as `database.url`, under a login with no rights of its own and with no pooler in ' +
      'transaction mode. Without it chainsink makes a login, for which its own user needs `CREATEROLE`.',
  ),
  timeout_ms: fields.integer(1, 3_600_000).default(10_000).describe('How long a statement may run.'),
  max_rows: fields.integer(1, 10_000_000).default(100_000).describe('The most rows in a result.'),
  max_bytes: fields
    .integer(1000, 64_000_000)
    .default(16_000_000)
    .describe("The most bytes that a result's rows may take as JSON."),
  connections: fields.integer(1, 100).default(4).describe('How many statements one process runs at once.'),
})

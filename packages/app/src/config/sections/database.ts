import { fields } from '#core'
import { readDatabaseUrl } from '../database-url.ts'
import { table } from './table.ts'

/** Short enough for a suffix within PostgreSQL's 63 bytes; lower case, so that SQL needs no quotes for it. */
function readSchemaName(text: string): string {
  if (!/^[a-z_][a-z0-9_]{0,39}$/.test(text)) {
    throw new Error('must be up to 40 lower-case letters, digits and _, not starting with a digit')
  }
  if (/^(pg_|information_schema$)/.test(text)) throw new Error(`"${text}" is reserved by PostgreSQL`)
  return text
}

export const optionalUrl = fields.converted((text) => (text === '' ? null : readDatabaseUrl(text))).default(null)

export const database = table({
  url: optionalUrl.describe(
    'A `postgres://` URL, or a libpq string such as `"host=db dbname=app user=app"`. Without it, ' +
      'chainsink runs an embedded PostgreSQL in `.chainsink/`. ' +
      "The server's certificate is checked whenever `sslrootcert`, `PGSSLROOTCERT` or " +
      "`~/.postgresql/root.crt` gives an authority. Without one, both `verify-` modes use Node's " +
      "authorities and check the host's name. A URL with a certificate file and no mode means " +
      '`verify-full`. Unlike in psql, `prefer` does not fall back to plain text after a failed check.',
  ),
  direct_url: optionalUrl.describe(
    'The same database without the pooler. It is needed when `url` leads to a pooler in transaction mode.',
  ),
  replica_url: optionalUrl.describe(
    'A hot standby for processes with `--role api` to read from. ' +
      "Both servers must be reachable when the process starts. Replies are as old as the standby's lag, and " +
      'keys, admin routes and metrics still use the primary. While the standby is away, reads answer 503 ' +
      'and streams wait.',
  ),
  schema: fields
    .converted(readSchemaName)
    .default('chainsink')
    .describe('The schema that holds the views. Its name has up to 40 lower-case letters, digits and `_`.'),
  pool_size: fields
    .integer(2, 1000)
    .default(10)
    .describe('The number of connections in the pool, which must be at least 2.'),
})

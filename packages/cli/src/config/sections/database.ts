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

const optionalUrl = fields.converted((text) => (text === '' ? null : readDatabaseUrl(text))).default(null)

export const database = table({
  /** Null: embedded PostgreSQL. */
  url: optionalUrl,
  /** The same database without the pooler, where `url` leads to one in transaction mode. */
  direct_url: optionalUrl,
  /** A hot standby for `--role api` to read from. */
  replica_url: optionalUrl,
  schema: fields.converted(readSchemaName).default('chainsink'),
  pool_size: fields.integer(2, 1000).default(10),
})

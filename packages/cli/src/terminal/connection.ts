import pg from 'pg'
import type { Config } from '#app/config'
import { withoutTlsParameters } from '#postgres'

/** Settings that other clients need too. Any other may be a secret. */
const HARMLESS = /[?&](sslmode=[\w-]+)/

/** A URL for the same database, built afresh so that no secret of the configured one comes along. */
export function connectionUrl(configured: string, login: { user?: string; password: string | null }): string {
  const { host, port, database = '', user = '' } = new pg.Client(withoutTlsParameters(configured))
  const address = host.includes(':') ? `[${host.replace(/^\[|\]$/g, '')}]` : encodeURIComponent(host)
  const password = login.password === null ? '' : `:${encodeURIComponent(login.password)}`
  const settings = HARMLESS.exec(configured)?.[1]
  const name = encodeURIComponent(login.user ?? user)
  return `postgresql://${name}${password}@${address}:${port}/${encodeURIComponent(database)}${settings ? `?${settings}` : ''}`
}

interface Login {
  url: string
  schema: string
  embedded: boolean
}

/** Only the embedded server's password is shown: nobody could know it otherwise. */
export function loginOf(url: string, { url: configured, schema }: Config['database']): Login {
  const embedded = configured === null
  const password = embedded ? decodeURIComponent(new URL(url).password) : null
  return { url: connectionUrl(url, { password }), schema, embedded }
}

/** What `chainsink sql` says without a query. */
export function connectionLines({ url, schema, embedded }: Login): string[] {
  return [
    'Connect with psql or a BI tool:',
    '',
    `  psql '${url.replaceAll("'", '%27')}'`,
    '',
    `The views are in schema "${schema}".`,
    embedded
      ? 'This embedded server runs only while a chainsink command does, such as "chainsink start".'
      : 'The password, if there is one, is that of database.url.',
    'For a login that can only read: chainsink analyst NAME',
    'To run one query here: chainsink sql "select count(*) from events"',
  ]
}

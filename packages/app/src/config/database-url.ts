import { unescape as percentDecode } from 'node:querystring'
import { registerSecret } from '#core'

const PAIR = /\s*(\w+)\s*=\s*(?:'((?:\\.|[^'\\])*)'|((?:\\.|[^\s'\\])(?:\\.|[^\s\\])*))\s*/gy
const LIBPQ_KEYS =
  /^(host(addr)?|port|dbname|user|password|options|ssl\w+|(fallback_)?application_name|connect_timeout|client_encoding|keepalives\w*|target_session_attrs|channel_binding|gssencmode)$/
const EXPECTED = 'must be a URL like postgres://… or a libpq string like "host=… dbname=…"'

/** A PostgreSQL URL from either form of connection string, with its password registered. Errors never repeat it. */
export function readDatabaseUrl(text: string): string {
  // libpq allows a user without a host, which URLs do not.
  const url = /^\w+\s*=/.test(text) ? fromLibpq(text) : text.replace(/^([^/]*\/\/[^/]*@)\//, '$1localhost/')
  if (!/^postgres(ql)?:\/\//i.test(url)) throw new Error(EXPECTED)
  const parsed = URL.canParse(url) ? new URL(url) : null
  if (!parsed || url.includes('#') || parsed.pathname.includes('@')) {
    throw new Error('is not a valid URL. In a password, write # as %23, / as %2F and ? as %3F')
  }
  const { username, password, searchParams } = parsed
  // In postgres:postgres the password is no secret, and masking it would garble messages.
  const passwords = password === username ? [] : [password, percentDecode(password)]
  for (const secret of [...passwords, ...searchParams.getAll('password'), ...searchParams.getAll('sslpassword')]) {
    registerSecret(secret)
  }
  return url
}

function fromLibpq(text: string): string {
  if (text.replace(PAIR, '') !== '') throw new Error(`${EXPECTED}, with values that hold spaces in single quotes`)
  const settings: Record<string, string> = {}
  for (const [, key = '', quoted, bare = ''] of text.matchAll(PAIR)) {
    // The key is not named: it may be the second half of a password with a space in it.
    if (!LIBPQ_KEYS.test(key) || /^[^\s;]*;\s*\w+=/.test(key === 'password' ? '' : bare)) {
      throw new Error(`${EXPECTED}, with spaces between keys such as host, port, dbname, user, password and sslmode`)
    }
    settings[key] = (quoted ?? bare).replace(/\\(.)/g, '$1')
  }
  const { hostaddr, host: hostName = 'localhost', port, dbname = '', user = '', password, ...rest } = settings
  const host = hostaddr ?? hostName
  if (host.includes(',')) throw new Error('names several hosts: give one')
  if (port !== undefined && !(/^\d+$/.test(port) && Number(port) < 65_536)) throw new Error('has an invalid port')

  const credentials = encodeURIComponent(user) + (password ? `:${encodeURIComponent(password)}` : '')
  // Also for IPv6: the driver would keep the usual brackets as part of the host.
  const address = encodeURIComponent(host)
  const query = new URLSearchParams(rest).toString()
  const authority = `${credentials && `${credentials}@`}${address}${port ? `:${port}` : ''}`
  return `postgres://${authority}/${encodeURI(dbname)}${query && `?${query}`}`
}

import { unescape as percentDecode } from 'node:querystring'

const MASK = '***'
const SHORTEST_SECRET = 6
/** A password may hold anything, unescaped; a colon followed by digits and a path is a port instead. */
const CREDENTIALS = /[^\s"<>/:@[]*:(?!\d+[/?#',])[^\s"<>]*@|[^\s"'<>/?#]*@/.source
const HOST = /[^\s"'<>\\/?#]+/.source
const REST = /[/?#][^\s"'<>\\]*/.source
const URL_IN_TEXT = new RegExp(`([a-z][a-z0-9+.-]{1,15}://)(?:${CREDENTIALS})?(${HOST})(${REST})?`, 'gi')

/** Longest first, so that a secret that holds another is masked whole. */
let secrets: string[] = []

/** From now on, `redact` masks this value wherever it appears. */
export function registerSecret(secret: string): void {
  if (secret.length < SHORTEST_SECRET || secrets.includes(secret)) return
  // Nodes echo it inside JSON, where some also escape a slash, or inside a URL.
  const inJson = JSON.stringify(secret).slice(1, -1)
  const spellings = [secret, inJson, inJson.replaceAll('/', '\\/'), encodeURIComponent(Buffer.from(secret).toString())]
  secrets = [...new Set([...secrets, ...spellings])].sort((a, b) => b.length - a.length)
}

/** Registers the parts of a URL that providers put keys in: nodes echo them in error messages. */
export function registerUrlSecrets(url: string): void {
  if (!URL.canParse(url)) return
  const { username, password, pathname, search, searchParams, hostname, protocol } = new URL(url)
  // Plain words such as "mainnet" or "postgres" are not keys, and masking them would garble messages.
  const looksLikeKey = (part: string): boolean => part.length >= 16 || (part.length >= 8 && /\d/.test(part))
  const path = /^(http|ws)s?:$/.test(protocol) ? pathname.split('/') : []
  const query = search.split(/[?&]/).map((pair) => pair.slice(pair.indexOf('=') + 1))
  const parts = [username, ...path, ...query, ...searchParams.values()].filter(looksLikeKey)
  if (password !== username) parts.push(password)
  // How HTTP, WebSocket and gRPC send them. A WebSocket library may leave the escapes in.
  const login = `${username}:${password}`
  if (login !== ':') parts.push(...[login, percentDecode(login)].map((text) => Buffer.from(text).toString('base64')))
  for (const part of parts.filter((candidate) => candidate !== hostname)) {
    registerSecret(part)
    registerSecret(percentDecode(part))
  }
}

/** Masks registered secrets, and the credentials, path and query of every URL. */
export function redact(text: string): string {
  let safe = text.replace(URL_IN_TEXT, (_url, scheme: string, host: string, rest: string | undefined) =>
    rest && rest !== '/' ? `${scheme}${host}/${MASK}` : `${scheme}${host}`,
  )
  for (const secret of secrets) safe = safe.replaceAll(secret, MASK)
  return safe
}

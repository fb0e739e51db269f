import {
  type Connection,
  type Endpoint,
  EndpointPool,
  type HttpReply,
  httpRequest,
  NodeError,
  type PoolOptions,
  registerSecret,
} from '#core'

const MAX_HOPS = 5
const KEY_PARAMETER = 'apiKey'
/** The public neardata servers allow 180 requests a minute without a key. The index states no rate, and gets the same. */
const FREE_TIER_RATE = 2.9
const PUBLIC_HOST = /\.neardata\.xyz$|^tx\.\w+\.fastnear\.com$/

export interface Reply extends HttpReply {
  /** Where the reply came from, after redirects. */
  url: URL
}

/** The archive hosts `a0.`, `a1.`… belong to the domain that they are under. */
function siteOf(url: URL): string {
  return url.hostname.replace(/^a\d+\./, '')
}

/** Whether credentials meant for `home` may go to `url`. */
export function sameSite(home: URL, url: URL): boolean {
  if (home.protocol === 'https:' && url.protocol !== 'https:') return false
  return siteOf(url) === siteOf(home) || url.hostname.endsWith(`.${home.hostname}`)
}

/** The configured rate; else the free tier's, when the preferred URL is a public server without a key. */
export function requestRate({ urls, headers, requestsPerSecond }: Connection, apiKey?: string): number | null {
  const url = new URL(urls[0] as string)
  const hasKey = apiKey || url.searchParams.has(KEY_PARAMETER) || new Headers(headers).has('authorization')
  return requestsPerSecond ?? (PUBLIC_HOST.test(url.hostname) && !hasKey ? FREE_TIER_RATE : null)
}

/** GET requests to neardata. Redirects are followed by hand, since `httpRequest` drops a key between hosts. */
export class Transport {
  readonly pool: EndpointPool
  private readonly connection: Connection
  private readonly apiKey: string | undefined

  constructor(options: PoolOptions, apiKey: string | undefined) {
    this.connection = { ...options.connection, requestsPerSecond: requestRate(options.connection, apiKey) }
    this.pool = new EndpointPool({ ...options, connection: this.connection })
    this.apiKey = apiKey
    for (const url of this.connection.urls) registerSecret(new URL(url).searchParams.get(KEY_PARAMETER) ?? '')
    if (apiKey) for (const form of [apiKey, encodeURIComponent(apiKey)]) registerSecret(form)
  }

  /** Call it inside `pool.request`. `base` is the endpoint, or a host that it has redirected to. */
  async get(endpoint: Endpoint, path: string, signal: AbortSignal, base = endpoint.url): Promise<Reply> {
    const home = new URL(endpoint.url)
    let url = new URL(base)
    url.pathname = url.pathname.replace(/\/+$/, '') + path
    for (let hop = 0; hop < MAX_HOPS; hop++) {
      if (hop > 0) await this.pool.pace(endpoint, signal)
      const trusted = sameSite(home, url)
      if (trusted) this.addCredentials(url, home)
      const connection = trusted ? this.connection : { ...this.connection, headers: {} }
      const reply = await httpRequest(endpoint, connection, { url, redirect: 'manual' }, signal)
      const location = reply.status >= 300 && reply.status < 400 ? reply.headers.get('location') : null
      if (location === null) return { ...reply, url }
      url = new URL(location, url)
    }
    throw new NodeError('unavailable', `${endpoint.label} redirected ${MAX_HOPS} times without an answer.`)
  }

  private addCredentials(url: URL, home: URL): void {
    const key = home.searchParams.get(KEY_PARAMETER) ?? this.apiKey
    if (key) url.searchParams.set(KEY_PARAMETER, key)
    url.username = home.username
    url.password = home.password
  }
}

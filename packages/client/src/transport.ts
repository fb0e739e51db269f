import { ApiError, badReply, type ErrorBody, unreachable } from './errors.ts'
import { parseExact } from './json.ts'

export interface ClientOptions {
  /** Where the API is served, with any path that it is mounted under. In a browser it may be relative. */
  url: string | URL
  /** A key or token. A function is asked before every request and reconnection, so it can renew a token. */
  key?: string | (() => string | Promise<string>)
  fetch?: typeof fetch
}

export interface CallOptions {
  signal?: AbortSignal
}

export interface RequestOptions extends CallOptions {
  query?: object
  body?: object
}

/** A template tag that escapes what goes into a path. */
export function path(parts: TemplateStringsArray, ...values: (string | number)[]): string {
  return String.raw(parts, ...values.map(encodeURIComponent))
}

/** A list repeats its parameter, and an object's keys follow a dot, as in `arg.to` and `amount.gte`. */
function append(search: URLSearchParams, name: string, value: unknown): void {
  if (value === undefined) return
  if (Array.isArray(value)) {
    // Leaving it out would match everything, where the caller asked for nothing.
    if (value.length === 0)
      throw new ApiError({ code: 'bad_parameter', message: `Parameter "${name}" is an empty list.` })
    for (const item of value) append(search, name, item)
  } else if (value instanceof Date) search.append(name, value.toISOString())
  else if (typeof value === 'object' && value !== null) {
    for (const [key, item] of Object.entries(value)) append(search, name ? `${name}.${key}` : key, item)
  } else search.append(name, String(value))
}

function failureOf(text: string, status: number): ApiError {
  try {
    const body = JSON.parse(text)
    // Under `api.dialect`, `error` is text and its usual fields stand beside it.
    const error: ErrorBody['error'] = typeof body.error === 'string' ? body : body.error
    return typeof error.code === 'string' ? new ApiError(error, status) : badReply(status)
  } catch {
    return badReply(status)
  }
}

/** An abort stays what it is; any other failure of the network becomes `unreachable`. */
export function overNetwork<Value>(work: Promise<Value>, signal?: AbortSignal): Promise<Value> {
  return work.catch((cause: unknown) => {
    signal?.throwIfAborted()
    throw unreachable(cause)
  })
}

/** Resolves early on an abort. */
export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const wake = (): void => {
      clearTimeout(timer)
      signal?.removeEventListener('abort', wake)
      resolve()
    }
    const timer = setTimeout(wake, signal?.aborted ? 0 : ms)
    signal?.addEventListener('abort', wake)
  })
}

export class Transport {
  readonly #options: ClientOptions
  readonly #root: string

  constructor(options: ClientOptions) {
    const root = new URL(options.url, (globalThis as { location?: { href: string } }).location?.href)
    if (!/^https?:$/.test(root.protocol)) throw new TypeError('The url must begin with http:// or https://.')
    this.#options = options
    this.#root = root.origin + root.pathname.replace(/\/$/, '')
  }

  url(route: string, query: object = {}): string {
    const url = new URL(this.#root + route)
    append(url.searchParams, '', query)
    return url.href
  }

  /** Gives a successful reply with its body unread. */
  async open(method: string, route: string, { query, body, signal }: RequestOptions = {}): Promise<Response> {
    const { key, fetch: send = fetch } = this.#options
    const credential = (typeof key === 'function' ? await overNetwork((async () => key())(), signal) : key)?.trim()
    if (credential && !/^[!-~]+$/.test(credential)) {
      throw new ApiError({ code: 'unauthorized', message: 'The key holds characters that no key has.' })
    }
    const headers = {
      ...(credential && { 'X-Api-Key': credential }),
      ...(body && { 'Content-Type': 'application/json' }),
    }
    const request = { method, headers, body: body && JSON.stringify(body), signal }
    const response = await overNetwork(send(this.url(route, query), request), signal)
    if (response.ok) return response
    throw failureOf(await overNetwork(response.text(), signal), response.status)
  }

  async json<Reply>(method: string, route: string, options: RequestOptions = {}): Promise<Reply> {
    const response = await this.open(method, route, options)
    const text = await overNetwork(response.text(), options.signal)
    try {
      return parseExact(text)
    } catch {
      throw badReply(response.status)
    }
  }
}

/** Never a URL, a header or anything else that could hold a secret. */
export type SpanAttributes = Record<string, string | number | boolean>

export interface SpanOptions {
  /** `server` answers a request and `client` makes one. */
  kind?: 'server' | 'client'
  /** For work that is reported only once it is over: how long ago it began. */
  ageMs?: number
  /** The headers of a request, whose trace the span continues. */
  headers?: Record<string, string | string[] | undefined>
}

export interface Span {
  /** With an error, the span counts as failed. */
  end(attributes?: SpanAttributes, error?: unknown): void
}

export type Tracer = (name: string, attributes: SpanAttributes, options?: SpanOptions) => Span

const UNTRACED: Span = { end: () => {} }
let tracer: Tracer = () => UNTRACED

/** Until it is called, spans go nowhere and cost nothing. */
export function setTracer(next: Tracer): void {
  tracer = next
}

export const startSpan: Tracer = (name, attributes, options) => tracer(name, attributes, options)

export async function inSpan<Result>(
  name: string,
  attributes: SpanAttributes,
  work: () => Promise<Result>,
): Promise<Result> {
  const span = startSpan(name, attributes)
  try {
    const result = await work()
    span.end()
    return result
  } catch (error) {
    span.end({}, error)
    throw error
  }
}

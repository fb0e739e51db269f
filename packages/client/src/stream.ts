import { ApiError, badReply, type ErrorBody, unreachable } from './errors.ts'
import { parseExact } from './json.ts'
import { type Frame, FrameParser } from './sse.ts'
import { type CallOptions, overNetwork, type RequestOptions, sleep, type Transport } from './transport.ts'
import type { ChainEvent, EventFilter } from './types.ts'

/** Store `position` with what you did about a change, and give it as `after` to go on from there. */
export type Change =
  | { type: 'event'; position: string; event: ChainEvent }
  | { type: 'retract'; position: string; source: string; from_block: number }
  | { type: 'finalized'; position: string; source: string; block: number }
  | { type: 'version'; position: string; app_version: string }
  | { type: 'connected' | 'heartbeat'; position: string }
  | { type: 'disconnected'; position: string | undefined; error: ApiError }

export interface StreamOptions extends CallOptions {
  /** The `position` of the last change handled, of a stream with the same filter. */
  after?: string
  /** A connection that is silent for this long is replaced. The server speaks every 15 s; the default is 45 s. */
  silenceMs?: number
}

const FIRST_RETRY_MS = 250
const LONGEST_RETRY_MS = 10_000
const NOTICES = ['retract', 'finalized', 'version']

function changeOf({ event = 'message', data }: Frame, position: string): Change {
  if (data !== undefined && event === 'message') return { type: 'event', position, event: parseExact(data) }
  if (data !== undefined && NOTICES.includes(event))
    return { ...parseExact<object>(data), type: event, position } as Change
  // A frame from a later release still moves the position.
  return { type: 'heartbeat', position }
}

/** One connection's frames, as they arrive together. It ends only by throwing. */
export async function* readFrames(
  transport: Transport,
  method: string,
  route: string,
  request: RequestOptions,
  { signal, silenceMs = 45_000 }: StreamOptions,
): AsyncGenerator<Frame[]> {
  const connection = new AbortController()
  const close = (): void => connection.abort(unreachable())
  // Timed only while waiting for the server, so that a slow consumer does not look like a dead line.
  const unlessSilent = <Value>(work: Promise<Value>): Promise<Value> => {
    const timer = setTimeout(close, silenceMs)
    return work.finally(() => clearTimeout(timer))
  }
  signal?.addEventListener('abort', close)
  try {
    const reply = await unlessSilent(transport.open(method, route, { ...request, signal: connection.signal }))
    if (!reply.body || !reply.headers.get('content-type')?.startsWith('text/event-stream')) throw badReply(reply.status)
    const [reader, parser] = [reply.body.getReader(), new FrameParser()]
    for (;;) {
      const { value } = await unlessSilent(overNetwork(reader.read()))
      if (!value) throw unreachable()
      const frames = parser.push(value)
      yield frames
      const failure = frames.find(({ event }) => event === 'error')?.data
      if (failure) throw new ApiError(parseExact<ErrorBody>(failure).error)
    }
  } finally {
    signal?.removeEventListener('abort', close)
    close()
  }
}

async function* connect(transport: Transport, query: object, options: StreamOptions): AsyncGenerator<Change[]> {
  let greeted = false
  for await (const frames of readFrames(transport, 'GET', '/v1/events/stream', { query }, options)) {
    const changes: Change[] = []
    for (const frame of frames) {
      if (frame.id === undefined) continue
      const greeting = !greeted && frame.data === undefined
      changes.push(greeting ? { type: 'connected', position: frame.id } : changeOf(frame, frame.id))
      greeted = true
    }
    if (changes.length > 0) yield changes
  }
}

/** Waits before another try: longer after each failure, and as long as the server asks. */
export async function backOff(error: ApiError, failures: number, signal?: AbortSignal): Promise<void> {
  // Spread out, since a restart drops every client at the same moment.
  const growing = Math.min(FIRST_RETRY_MS * 2 ** failures, LONGEST_RETRY_MS) * (0.5 + Math.random() / 2)
  await sleep(Math.max(growing, (error.retryAfter ?? 0) * 1000), signal)
}

export function isPassing(error: unknown): error is ApiError {
  return error instanceof ApiError && error.retryable
}

/** Changes as they arrive together, across any number of connections. An abort ends it quietly. */
export async function* streamBatches(
  transport: Transport,
  filter: EventFilter,
  options: StreamOptions,
): AsyncGenerator<Change[]> {
  const { signal } = options
  let position = options.after
  for (let failures = 0; !signal?.aborted; failures++) {
    try {
      for await (const changes of connect(transport, { ...filter, after: position }, options)) {
        position = changes.at(-1)?.position
        if (changes.some(({ type }) => type !== 'connected')) failures = 0
        yield changes
      }
    } catch (error) {
      if (signal?.aborted) return
      if (!isPassing(error)) throw error
      yield [{ type: 'disconnected', position, error }]
      await backOff(error, failures, signal)
    }
  }
}

export async function* streamChanges(
  transport: Transport,
  filter: EventFilter,
  options: StreamOptions,
): AsyncGenerator<Change> {
  for await (const changes of streamBatches(transport, filter, options)) {
    for (const change of changes) {
      if (options.signal?.aborted) return
      yield change
    }
  }
}

import { describeError, type Endpoint, NodeError, type NodeFault, redact } from '#core'
import { parseEventId } from '../decode/event-id.ts'

export interface RpcFailure {
  code?: number
  message?: string
}

/** The endpoint has forgotten a ledger, at least for the method asked. */
export class PrunedError extends NodeError {
  readonly oldest: number

  constructor(endpoint: Endpoint, ledger: number, oldest: number) {
    super('history_unavailable', `${endpoint.label} no longer has ledger ${ledger}: its oldest ledger is ${oldest}.`, {
      remedy:
        'Add an endpoint that serves older ledgers through getLedgers to urls, or set start_block a little above that ledger.',
    })
    this.oldest = oldest
  }
}

/** The endpoint's operator allows smaller pages than the default. */
export class PageLimitError extends NodeError {
  readonly limit: number

  constructor(message: string, limit: number) {
    super('too_large', message)
    this.limit = limit
  }
}

export function behindError(endpoint: Endpoint, ledger: number, latest: number): NodeError {
  const message = `${endpoint.label} does not have ledger ${ledger} yet: its newest is ${latest}.`
  return new NodeError('behind', message, { block: ledger })
}

const ANOTHER_ENDPOINT = 'If this persists, add another endpoint to urls.'

/** A whole reply that fails a check, and will probably fail it again. */
export function unusableReply(endpoint: Endpoint, method: string, cause: unknown, ledger?: number): NodeError {
  const asked = ledger === undefined ? method : `${method} from ledger ${ledger}`
  const message = `${asked} at ${endpoint.label} failed: ${describeError(cause)}.`
  return new NodeError('unavailable', message, { cause, block: ledger, remedy: ANOTHER_ENDPOINT })
}

/** How getEvents and getLedgers word a ledger that is too old or too new. */
const RANGE_FORMS = [/within the ledger range: (\d+) - (\d+)/, /oldest ledger: (\d+) and the latest ledger: (\d+)/]

export const NO_SUCH_METHOD = /method.{0,40}not (?:found|supported|allowed|available)|(?:unknown|unsupported) method/i

/** Codes say little: -32600 is a bad range, a bad limit and a failed database read alike. */
const FAULTS: [RegExp, NodeFault][] = [
  [/exceeded processing limit/i, 'too_large'],
  [/rate.?limit|too many requests/i, 'throttled'],
  [/since last known ledger closed is too high/i, 'behind'],
  [NO_SUCH_METHOD, 'refused'],
]
/** What a node or its gateway says while it is starting, overloaded or cut off from what it needs. */
export const OUTAGE =
  /not initialized|DB is empty|database is locked|deadline exceeded|context canceled|timed? ?out|unavailable|upstream|overloaded|queue (?:is )?full|connection (?:refused|reset)|try again/i
const METHOD_NOT_FOUND = -32601

function firstLedgerAsked(params: { startLedger?: number; pagination?: { cursor?: string } }): number | undefined {
  const cursor = params.pagination?.cursor
  return cursor ? parseEventId(cursor).ledger : params.startLedger
}

export function rpcError(
  endpoint: Endpoint,
  method: string,
  params: object | undefined,
  failure: RpcFailure,
): NodeError {
  const text = String(failure.message)
  const range = RANGE_FORMS.map((form) => form.exec(text)).find(Boolean)
  const asked = params && firstLedgerAsked(params)
  if (range && asked !== undefined) {
    if (asked < Number(range[1])) return new PrunedError(endpoint, asked, Number(range[1]))
    if (asked > Number(range[2])) return behindError(endpoint, asked, Number(range[2]))
  }
  const message = `${endpoint.label} answered ${method} with error ${failure.code}: ${redact(text).slice(0, 200)}.`
  const limit = /limit must not exceed ([1-9]\d*)/.exec(text)
  if (limit) return new PageLimitError(message, Number(limit[1]))
  const fault = failure.code === METHOD_NOT_FOUND ? 'refused' : FAULTS.find(([form]) => form.test(text))?.[1]
  if (fault === 'refused') return new NodeError(fault, message)
  if (fault || OUTAGE.test(text)) return new NodeError(fault ?? 'unavailable', message, { outage: true })
  return new NodeError('unavailable', message, { block: asked, remedy: ANOTHER_ENDPOINT })
}

import { type Endpoint, NodeError, redact } from '#core'

/** The remedy for an answer that is wrong or cannot be read. */
export const OTHER_NODE = 'Add another node to urls, or upgrade this one.'

/** The node has the query switched off, or is too old for it. */
export class UnimplementedError extends NodeError {}

const OUTAGE_STATUSES = ['UNAVAILABLE', 'DEADLINE_EXCEEDED', 'CANCELLED', 'ABORTED']
/** How the gRPC library words a broken stream, and a gateway that answers in the node's place. */
const NOT_FROM_THE_NODE = /RST_STREAM|connection (dropped|closed)|write error|status code (404|408|50[2-9]|5[1-9]\d)/i

export function describeQuery(method: string, endpoint: Endpoint, block: number | undefined): string {
  return `${method} at ${endpoint.label}${block === undefined ? '' : ` for block ${block}`}`
}

export function statusError(where: string, block: number | undefined, status = 'UNKNOWN', details = ''): NodeError {
  const message = `${where} failed with ${status}: ${redact(details)
    .slice(0, 300)
    .replace(/[.\s]+$/, '')}.`
  if (status === 'RESOURCE_EXHAUSTED' && details.includes('larger than max')) {
    return new NodeError('too_large', message, { block, remedy: 'Raise max_reply_mb for the source.' })
  }
  // A proxy in front of the node throttles with a plain HTTP 429.
  if (status === 'RESOURCE_EXHAUSTED' || details.includes('status code 429')) return new NodeError('throttled', message)
  if (status === 'UNAUTHENTICATED' || status === 'PERMISSION_DENIED') {
    return new NodeError('unusable', message, { remedy: "Check the endpoint's key and quota." })
  }
  const outage = OUTAGE_STATUSES.includes(status) || NOT_FROM_THE_NODE.test(details)
  if (status === 'UNIMPLEMENTED') {
    const remedy = "Check that urls names a node's gRPC v2 port, and that the node has this query enabled."
    return new UnimplementedError('unusable', message, { block, outage, remedy })
  }
  return new NodeError('unavailable', message, { block, outage, remedy: outage ? connectionHint(details) : OTHER_NODE })
}

function connectionHint(details: string): string | undefined {
  if (details.includes('the proxy ')) return undefined
  if (/certificate/i.test(details)) return 'For a private certificate authority, set tls_ca.'
  if (!details.includes('No connection established')) return undefined
  return 'Check the port (usually 20000) and the scheme: https:// is TLS, http:// is plaintext.'
}

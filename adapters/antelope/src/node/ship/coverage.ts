import { describeError, type Endpoint, NodeError } from '#core'
import type { Status } from './messages.ts'

/** Block 1 is made from the genesis file: it has no transactions and is in no log. */
export const FIRST_LOGGED_BLOCK = 2

/** The blocks that an endpoint can serve whole. */
export interface Coverage {
  oldest: number
  final: number
  head: number
}

export function coverageOf(endpoint: Endpoint, status: Status, needsDeltas: boolean): Coverage {
  const { traces, state } = status
  const option = traces.begin === traces.end ? 'trace' : needsDeltas && state.begin === state.end ? 'chain-state' : null
  if (option) {
    throw new NodeError('unusable', `${endpoint.label} keeps no ${option} history.`, {
      // A node that has only just started has nothing in either log.
      outage: traces.begin === traces.end && state.begin === state.end,
      remedy: `Put a node that runs with ${option}-history = true in urls.`,
    })
  }
  // A state log that begins after genesis opens with the whole state of the chain, not with that block's changes.
  const firstDeltas = state.begin > FIRST_LOGGED_BLOCK ? state.begin + 1 : state.begin
  const oldest = Math.max(traces.begin, needsDeltas ? firstDeltas : 0)
  // The logs can trail the head that the node reports.
  const head = Math.min(status.head.number, traces.end - 1, needsDeltas ? state.end - 1 : Number.POSITIVE_INFINITY)
  return { oldest: oldest > FIRST_LOGGED_BLOCK ? oldest : 0, final: Math.min(status.irreversible.number, head), head }
}

export function historyUnavailable(endpoint: Endpoint, block: number, oldest: number): NodeError {
  return new NodeError('history_unavailable', `${endpoint.label} lacks block ${block}: its oldest is ${oldest}.`, {
    block,
    remedy: `Add a State History node with older blocks to urls, or set start_block to ${oldest} or later.`,
  })
}

export function behind(endpoint: Endpoint, block: number, newest: number): NodeError {
  return new NodeError('behind', `${endpoint.label} has not reached block ${block}: it is at ${newest}.`, {
    outage: true,
  })
}

/** For a message that came whole and makes no sense. The pool would take a plain error for a node that is down. */
export function unreadable(endpoint: Endpoint, block: number, cause: unknown): NodeError {
  if (cause instanceof NodeError) return cause
  return new NodeError('unavailable', `${endpoint.label} sent block ${block} unreadably: ${describeError(cause)}.`, {
    cause,
    block,
    remedy: 'If the node runs a newer protocol, upgrade chainsink. Otherwise add another State History node to urls.',
  })
}

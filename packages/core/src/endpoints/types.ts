import type { LookupFunction } from 'node:net'
import type { NodeFault } from '../errors.ts'

/** How to reach a source's nodes. Changing it never changes what is indexed. */
export interface Connection {
  /** In order of preference. */
  urls: string[]
  headers: Record<string, string>
  timeoutMs: number
  /** For each endpoint; null for no limit. */
  requestsPerSecond: number | null
  /** How many requests an adapter keeps in flight. */
  concurrency: number
  maxReplyBytes: number
  /** How long a head may stand still before the next endpoint is tried. */
  stallMs: number
  /** How long a failed endpoint is passed over before it is preferred again. */
  cooldownMs: number
  /** For a caller that has somewhere else to go: no try of a request begins later than this after the first. */
  patienceMs?: number
  /** Where its sockets may lead. They then use no proxy, which would resolve names out of the guard's sight. */
  guard?: SocketGuard
}

export interface SocketGuard {
  /** The options that hold a socket to the rule. It throws for an address that is refused. */
  socketOptions(host: string): { lookup: LookupFunction }
}

export interface Endpoint {
  /** May hold a key: never show it. */
  readonly url: string
  /** Scheme and host only, safe to show. */
  readonly label: string
}

export interface RequestReport {
  method: string
  endpoint: string
  /** The number of calls in a batch, otherwise 1. */
  calls: number
  durationMs: number
  fault: NodeFault | null
}

export interface PoolObserver {
  onRequest(report: RequestReport): void
}

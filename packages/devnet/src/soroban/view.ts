import type { NodeLedger } from './ledger.ts'

export const INVALID_REQUEST = -32600
export const INVALID_PARAMS = -32602
export const OVERLOADED = [-32001, 'request exceeded processing limit threshold'] as const

/** A JSON-RPC error, which the node sends with HTTP 200. */
export class RpcFault extends Error {
  readonly code: number

  constructor(code: number, message: string) {
    super(message)
    this.code = code
  }
}

/** What differs between real nodes. Each may be changed at any time. */
export interface NodeSettings {
  /** The retention's lower edge: older ledgers are forgotten. */
  retainFrom: number
  /** Whether getLedgers still serves forgotten ledgers, as with SERVE_LEDGERS_FROM_DATASTORE. */
  datastore: boolean
  maxEventsLimit: number
  maxLedgersLimit: number
  /** How many ledgers one getEvents request looks at. */
  scanLedgers: number
  /** A request for more ledgers than this runs out of time. */
  overloadLedgers: number
  /** False as before v27.1. */
  healthHasCloseTimes: boolean
  /** Whether getHealth finds the newest ledger too old. */
  stale: boolean
}

/** The chain as one endpoint sees it during one request. */
export interface NodeView {
  oldest: number
  latest: number
  settings: NodeSettings
  ledger(sequence: number): NodeLedger
  /** The fields that give the range; methods differ in how they write times. */
  range(time: (seconds: number) => string | number): object
  noteContent(from: number, to: number, contracts: string[] | null): void
}

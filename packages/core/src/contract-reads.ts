import type { Json, JsonObject } from './records.ts'

/**
 * A read-only call of a contract, as a handler passes it to `chain.read`. Each family has a function that
 * makes these, such as `evmCall`. That function does no work, and its types name no bundled library.
 */
export interface ContractRead<Result> {
  /** The `family` of the readers that understand it. */
  readonly family: string
  /** Names it in messages, such as `decimals() of 0xa0b8…`. */
  readonly label: string
  /** The handler accepts an answer about the present where the node has none about the event's block. */
  readonly acceptPresent?: boolean
  /**
   * What the node is asked, with no request made. Answers are stored under it, so equal calls must give equal
   * JSON, in this release and later ones. What it throws is for the handler.
   */
  encode(): JsonObject | Promise<JsonObject>
  /** Reads the `value` of an answer, with no request made. What it throws is for the handler. */
  decode(value: Json): Result | Promise<Result>
  /** A better reason for a revert than the reader could give, such as the name of an error in the call's ABI. */
  explainRevert?(data: Json): string | undefined | Promise<string | undefined>
}

/** One call, about the state at the end of a block. */
export interface ReadRequest {
  /** Ask by the hash where there is one and the node allows it, since a number may by now name another fork's block. */
  block: { number: number; hash: string | null }
  /** What `ContractRead.encode` gave. */
  call: JsonObject
  acceptPresent: boolean
}

/** A stored format. `reverted` is whatever the chain itself would say again: a revert, or no such contract or method. */
export type ReadAnswer = { value: Json } | { reverted: string; data?: Json }

/** What lets a source's handlers call contracts. */
export interface ContractReader {
  readonly family: string
  /** True where nodes never answer about a past block. Only requests with `acceptPresent` are then passed on. */
  readonly onlyPresent?: boolean
  /** The most requests to pass to one `read`; 1 when omitted. The engine keeps `connection.concurrency` in flight. */
  readonly batchSize?: number
  /**
   * An answer for each request, in order, asked through the endpoint pool. The requests may be about different
   * blocks. Whatever is the node's fault is thrown, and is never an answer: `chain_changed` for a block that was
   * replaced, and `history_unavailable` for state that is pruned, unless the request accepts the present.
   */
  read(requests: ReadRequest[], signal: AbortSignal): Promise<ReadAnswer[]>
}

export interface ConcordiumCall {
  /** Such as `<8901,0>`. */
  contract: string
  /** The entrypoint, without the contract's name. */
  method: string
  /** Bytes, or the JSON that Concordium's own tools take for the schema, in which a wide number may be a bigint. */
  parameter?: unknown
  /** A module schema, as bytes or base64, to use in place of the embedded one. */
  schema?: Uint8Array | string
  /** Where the node lacks the event's block, an answer about its newest block will do. */
  acceptPresent?: boolean
}

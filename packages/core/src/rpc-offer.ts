import type { Connection } from './endpoints/types.ts'
import type { NodeFault } from './errors.ts'
import type { JsonObject } from './records.ts'

/** What applications may ask a family's nodes through the API. */
export interface RpcOffer<Tuning = JsonObject> {
  /** Only methods that change nothing, and that keep no state on one node. */
  methods: readonly string[]
  /** For nodes that take a POST to this path and the method's name, in place of JSON-RPC. */
  path?: string
  /** The endpoints that serve these methods, where the source's `urls` do not. */
  urls?(tuning: Tuning): string[] | undefined
  /** A call, and where its result names the network. `hide` lists its fields that locate the node. */
  identity: { method: string; params?: []; at: string[]; hide?: string[] }
  /**
   * Whether another node may do better than this error. With `history_unavailable` the others are asked, and none is
   * blamed. Null for an error that is the call's own answer, such as a revert.
   */
  faultIn?(error: JsonObject): NodeFault | null
}

/** `[sources.NAME.rpc]`, parsed. */
export interface RpcSettings {
  methods: readonly string[]
  connection: Connection & { requestsPerSecond: number }
}

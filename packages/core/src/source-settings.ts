import type { Adapter, SourceDefinition } from './adapter.ts'
import type { Connection } from './endpoints/types.ts'
import type { HistorySettings } from './history/types.ts'
import type { JsonObject } from './records.ts'
import type { RpcSettings } from './rpc-offer.ts'

/** One `[sources.NAME]` table, parsed, with its adapter loaded. */
export interface SourceSettings {
  name: string
  adapter: Adapter
  definition: SourceDefinition
  /** Null: the contract's creation where the chain can tell, else the latest block. */
  startBlock: number | 'latest' | null
  endBlock: number | null
  follow: 'head' | 'final'
  confirmations: number | null
  pollIntervalMs: number
  connection: Connection
  tuning: JsonObject
  history?: HistorySettings
  rpc?: RpcSettings
}

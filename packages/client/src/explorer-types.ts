import type { JsonObject, TransferFilter } from './types.ts'

export interface Contract {
  source: string
  /** Its name in the config. */
  name: string | null
  /** Null where the row stands for the many contracts that `pattern` describes. */
  address: string | null
  pattern: string | null
  standards: string[]
  /** Given on request. */
  totals?: { events: number; approximate: boolean; last_block: number | null; last_time: string | null } | null
}

export interface TokenTotals {
  /** The sum of its balances, in the smallest unit. */
  supply: string
  holders: number
  /** How many ids of a collection are held; 0 for a currency. */
  items: number
}

/** One thing that a search found. */
export interface Finding {
  type: 'token' | 'contract' | 'account' | 'transaction' | 'block'
  source: string
  /** Its address, hash or block number. For a group of contracts, its name. */
  id: string
  token_id: string | null
  name: string | null
  symbol: string | null
  /** Whether the config gives this very address. */
  listed: boolean
  /** Whether the whole of its id, name or symbol matched. */
  exact: boolean
}

interface InBlock {
  id: string
  source: string
  block_number: number
  block_hash: string | null
  block_time: string
  final: boolean
  meta: JsonObject | null
}

export interface Block extends InBlock {
  parent_hash: string | null
}

/** What a chain does not tell is null. */
export interface Transaction extends InBlock {
  tx_index: number
  tx_hash: string
  from_address: string | null
  to_address: string | null
  success: boolean | null
  nonce: string | null
  value: string | null
  gas_used: string | null
  fee: string | null
  created_contract: string | null
}

export type BlockFilter = Pick<TransferFilter, 'source' | 'from_block' | 'to_block' | 'from_time' | 'to_time'>

export type TransactionFilter = Omit<TransferFilter, 'token' | 'token_id'>

import { ABI, Serializer } from '@wharfkit/antelope'

/** Structs, each written as `field:type field:type`. */
export type Layouts = Record<string, string>

function structsOf(layouts: Layouts): ABI.Struct[] {
  return Object.entries(layouts).map(([name, layout]) => ({
    name,
    base: '',
    fields: Array.from(layout.matchAll(/(\S+):(\S+)/g), ([, field = '', type = '']) => ({ name: field, type })),
  }))
}

/** An ABI in which each action and table has a struct of its own name. */
export function contractAbi(actions: Layouts, tables: Layouts = {}): ABI {
  return ABI.from({
    structs: structsOf({ ...actions, ...tables }),
    actions: Object.keys(actions).map((name) => ({ name, type: name, ricardian_contract: '' })),
    tables: Object.keys(tables).map((name) => ({ name, type: name, index_type: 'i64', key_names: [], key_types: [] })),
  })
}

export function abiBytes(abi: ABI): Buffer {
  return Buffer.from(Serializer.encode({ object: abi }).array)
}

export const TOKEN_ABI = contractAbi(
  {
    create: 'issuer:name maximum_supply:asset',
    issue: 'to:name quantity:asset memo:string',
    retire: 'quantity:asset memo:string',
    transfer: 'from:name to:name quantity:asset memo:string',
  },
  { accounts: 'balance:asset', stat: 'supply:asset max_supply:asset issuer:name' },
)

const ACTION_TRACE = `action_ordinal:varuint32 creator_action_ordinal:varuint32 receipt:action_receipt? receiver:name
  act:action context_free:bool elapsed:int64 console:string account_ram_deltas:account_delta[] except:string?
  error_code:uint64?`

const VARIANTS = {
  request: ['get_status_request_v0', 'get_blocks_request_v0', 'get_blocks_ack_request_v0'],
  result: ['get_status_result_v0', 'get_blocks_result_v0'],
  action_receipt: ['action_receipt_v0'],
  action_trace: ['action_trace_v0', 'action_trace_v1'],
  partial_transaction: ['partial_transaction_v0'],
  transaction_trace: ['transaction_trace_v0'],
  table_delta: ['table_delta_v0'],
  account: ['account_v0'],
  contract_row: ['contract_row_v0'],
}

/** The part of the State History protocol that the simulated node speaks. It is the node's first message. */
export const PROTOCOL_ABI = ABI.from({
  variants: Object.entries(VARIANTS).map(([name, types]) => ({ name, types })),
  structs: structsOf({
    block_position: 'block_num:uint32 block_id:checksum256',
    get_status_request_v0: '',
    get_status_result_v0: `head:block_position last_irreversible:block_position trace_begin_block:uint32
      trace_end_block:uint32 chain_state_begin_block:uint32 chain_state_end_block:uint32 chain_id:checksum256$`,
    get_blocks_request_v0: `start_block_num:uint32 end_block_num:uint32 max_messages_in_flight:uint32
      have_positions:block_position[] irreversible_only:bool fetch_block:bool fetch_traces:bool fetch_deltas:bool`,
    get_blocks_ack_request_v0: 'num_messages:uint32',
    get_blocks_result_v0: `head:block_position last_irreversible:block_position this_block:block_position?
      prev_block:block_position? block:bytes? traces:bytes? deltas:bytes?`,
    permission_level: 'actor:name permission:name',
    action: 'account:name name:name authorization:permission_level[] data:bytes',
    account_auth_sequence: 'account:name sequence:uint64',
    account_delta: 'account:name delta:int64',
    action_receipt_v0: `receiver:name act_digest:checksum256 global_sequence:uint64 recv_sequence:uint64
      auth_sequence:account_auth_sequence[] code_sequence:varuint32 abi_sequence:varuint32`,
    action_trace_v0: ACTION_TRACE,
    action_trace_v1: `${ACTION_TRACE} return_value:bytes`,
    extension: 'type:uint16 data:bytes',
    partial_transaction_v0: `expiration:time_point_sec ref_block_num:uint16 ref_block_prefix:uint32
      max_net_usage_words:varuint32 max_cpu_usage_ms:uint8 delay_sec:varuint32 transaction_extensions:extension[]
      signatures:signature[] context_free_data:bytes[]`,
    transaction_trace_v0: `id:checksum256 status:uint8 cpu_usage_us:uint32 net_usage_words:varuint32 elapsed:int64
      net_usage:uint64 scheduled:bool action_traces:action_trace[] account_ram_delta:account_delta? except:string?
      error_code:uint64? failed_dtrx_trace:transaction_trace? partial:partial_transaction?`,
    row: 'present:bool data:bytes',
    table_delta_v0: 'name:string rows:row[]',
    account_v0: 'name:name creation_date:block_timestamp_type abi:bytes',
    contract_row_v0: 'code:name scope:name table:name primary_key:uint64 payer:name value:bytes',
  }),
})

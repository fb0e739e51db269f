import type { RpcOffer } from '#core'
import type { AntelopeTuning } from '../config.ts'

export const rpc: RpcOffer<AntelopeTuning> = {
  methods: [
    'get_abi',
    'get_account',
    'get_accounts_by_authorizers',
    'get_block',
    'get_block_info',
    'get_code_hash',
    'get_currency_balance',
    'get_currency_stats',
    'get_info',
    'get_producers',
    'get_raw_abi',
    'get_required_keys',
    'get_table_by_scope',
    'get_table_rows',
  ],
  path: 'v1/chain/',
  urls: (tuning) => tuning.rpc_urls ?? [],
  identity: { method: 'get_info', at: ['chain_id'] },
}

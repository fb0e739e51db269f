import type { RpcOffer } from '#core'
import type { CosmosTuning } from '../config.ts'

export const rpc: RpcOffer<CosmosTuning> = {
  methods: [
    'abci_info',
    'abci_query',
    'block',
    'block_by_hash',
    'block_results',
    'commit',
    'header',
    'status',
    'tx',
    'validators',
  ],
  identity: { method: 'status', at: ['node_info', 'network'], hide: ['listen_addr', 'rpc_address', 'moniker'] },
}

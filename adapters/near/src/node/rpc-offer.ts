import type { RpcOffer } from '#core'
import type { NearTuning } from '../config.ts'

export const rpc: RpcOffer<NearTuning> = {
  methods: ['block', 'chunk', 'gas_price', 'query', 'status', 'validators'],
  urls: (tuning) => tuning.rpc_urls ?? [],
  identity: { method: 'status', params: [], at: ['chain_id'], hide: ['rpc_addr'] },
}

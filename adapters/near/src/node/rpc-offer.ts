import { isObject, type NodeFault, type RpcOffer } from '#core'
import type { NearTuning } from '../config.ts'

const FAULTS: Record<string, NodeFault> = {
  UNKNOWN_BLOCK: 'history_unavailable',
  GARBAGE_COLLECTED_BLOCK: 'history_unavailable',
  UNAVAILABLE_SHARD: 'history_unavailable',
  NO_SYNCED_BLOCKS: 'unavailable',
  NOT_SYNCED_YET: 'unavailable',
}

export const rpc: RpcOffer<NearTuning> = {
  methods: ['block', 'chunk', 'gas_price', 'query', 'status', 'validators'],
  urls: (tuning) => tuning.rpc_urls ?? [],
  identity: { method: 'status', params: [], at: ['chain_id'], hide: ['rpc_addr'] },
  faultIn: ({ cause }) => (isObject(cause) && FAULTS[String(cause.name)]) || null,
}

import type { JsonObject, NodeFault, RpcOffer } from '#core'
import type { EvmTuning } from '../config.ts'
import { diagnose, type Meaning } from './provider-errors.ts'
import { isRevert } from './reverts.ts'

const INVALID_PARAMS = -32602

const FAULTS: Partial<Record<Meaning, NodeFault>> = {
  throttled: 'throttled',
  no_access: 'unusable',
  down: 'unavailable',
  behind: 'history_unavailable',
  pruned: 'history_unavailable',
  no_state: 'history_unavailable',
  unsupported: 'history_unavailable',
}

function faultIn({ code, message }: JsonObject): NodeFault | null {
  const text = typeof message === 'string' ? message : ''
  if (isRevert(code, text)) return null
  const fault = FAULTS[diagnose(text, code).meaning] ?? null
  // Such a message can quote the caller, who must not be able to make a node look broken.
  return fault && code === INVALID_PARAMS ? 'history_unavailable' : fault
}

export const rpc: RpcOffer<EvmTuning> = {
  methods: [
    'eth_blobBaseFee',
    'eth_blockNumber',
    'eth_call',
    'eth_chainId',
    'eth_estimateGas',
    'eth_feeHistory',
    'eth_gasPrice',
    'eth_getBalance',
    'eth_getBlockByHash',
    'eth_getBlockByNumber',
    'eth_getBlockReceipts',
    'eth_getBlockTransactionCountByHash',
    'eth_getBlockTransactionCountByNumber',
    'eth_getCode',
    'eth_getLogs',
    'eth_getProof',
    'eth_getStorageAt',
    'eth_getTransactionByBlockHashAndIndex',
    'eth_getTransactionByBlockNumberAndIndex',
    'eth_getTransactionByHash',
    'eth_getTransactionCount',
    'eth_getTransactionReceipt',
    'eth_maxPriorityFeePerGas',
    'net_version',
  ],
  identity: { method: 'eth_chainId', params: [], at: [] },
  faultIn,
}

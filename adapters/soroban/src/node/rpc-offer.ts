import type { RpcOffer } from '#core'
import type { SorobanTuning } from '../config.ts'

export const rpc: RpcOffer<SorobanTuning> = {
  methods: [
    'getEvents',
    'getFeeStats',
    'getHealth',
    'getLatestLedger',
    'getLedgerEntries',
    'getLedgers',
    'getNetwork',
    'getTransaction',
    'getTransactions',
    'simulateTransaction',
  ],
  identity: { method: 'getNetwork', at: ['passphrase'] },
}
